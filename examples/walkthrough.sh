#!/bin/sh
# Every call of a Benders round, with curl alone. Start the service, then: sh examples/walkthrough.sh
# Each step prints its reply as JSON on standard output.
set -eu
url=${COPOCUT_URL:-http://127.0.0.1:8080}

call() {
  echo "# $1" >&2
  shift
  curl --silent --show-error --fail-with-body -H "Authorization: Bearer ${COPOCUT_TOKEN:-}" "$@"
  echo
}

call "Upload a block as an LP file. Its value function is φ(x) = −(1 − x)² on [0, 1]." \
  -X PUT "$url/sessions/walkthrough/blocks/a?first_stage=x" --data-binary 'Minimize
 cost: [ - 2 y ^ 2 ] / 2
Subject To
 split: x + y = 1
End'

call "Evaluate it: φ(0.3) = −0.49." \
  "$url/evaluate" -d '{"session": "walkthrough", "x": {"x": 0.3}}'

call "The best affine cut is the convex envelope x − 1. It reaches only −0.7 there." \
  "$url/cuts" -d '{"session": "walkthrough", "x": {"x": 0.3}}'

call "A quadratic cut reaches φ itself." \
  "$url/cuts" -d '{"session": "walkthrough", "x": {"x": 0.3}, "kind": "quadratic"}'

call "An affine cut that holds only for x ≤ 0.5 reaches −0.55." \
  "$url/cuts" -d '{"session": "walkthrough", "x": {"x": 0.3}, "bounds": {"x": [0, 0.5]}}'

call "With the master's estimate theta, work stops early. No affine cut beats −0.6: the status is satisfied." \
  "$url/cuts" -d '{"session": "walkthrough", "x": {"x": 0.3}, "theta": {"a": -0.6}}'

call "A point outside the domain gets a feasibility cut, x − 1 ≤ 0." \
  "$url/cuts" -d '{"session": "walkthrough", "x": {"x": 1.5}, "outside": "feasibility"}'

call "Certify a cut of your own: 2x becomes valid with the constant −2." \
  "$url/certify" -d '{"session": "walkthrough", "cuts": {"a": {"linear": {"x": 2}}}}'

call "Delete the session." -X DELETE "$url/sessions/walkthrough"
