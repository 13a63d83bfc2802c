"""The page as a user meets it. Expected values are worked out by hand."""

import gzip
import json
import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

from conftest import BINARY

TAG = "<img src=x onerror='alert(1)'>"

# φ(x) = −(1 − x)² on [0, 1].
CHORD = {
    "variables": [{"name": TAG, "lower": 0}, {"name": "y", "lower": 0}],
    "objective": {"quadratic": [["y", "y", -1]]},
    "constraints": [{"linear": {TAG: 1, "y": 1}, "lower": 1, "upper": 1}],
}

# φ(q) = q − q² on [0, 4].
LP = "Minimize\n cost: y + s + [ - 2 q^2 ] / 2\nSubject To\n link: y - q = 0\nBounds\n q <= 4\nEnd\n"
LATIN = "\\ENCODING=ISO-8859-1\n" + LP.replace("+ s", "+ süß")


def finish(page):
    expect(page.locator("#activity")).to_have_text(re.compile("Done|Stopped"))
    assert page.inner_text("#activity") == "Done", page.inner_text("#error")
    expect(page.locator("#error")).to_be_hidden()


def choose(page, url, title):
    page.goto(url)
    expect(page.locator("#scene")).to_be_visible()
    page.select_option("#source", label=title)
    finish(page)


def drop(page, name, content):
    transfer = page.evaluate_handle(
        """([name, bytes]) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], name));
            return transfer;
        }""",
        [name, list(content)],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": transfer})


def click(page, figure, across, up=0.5):
    """Clicks at these shares of the plot's width and height."""
    box = page.evaluate(f"document.querySelector('{figure} .target').getBoundingClientRect().toJSON()")
    page.mouse.click(box["left"] + across * box["width"], box["bottom"] - up * box["height"])


def number(text):
    return float(text.replace("−", "-"))


def phi(page):
    return number(page.inner_text("#value").split("=")[1])


def value(page, kind):
    return number(page.inner_text(f"#results .{kind} td:nth-child(2)"))


def near(expected):
    return pytest.approx(expected, abs=2e-3)


def span(page, selector):
    """Where a mark of the slice begins and ends, as shares of the plot's width."""
    script = (
        "(selector) => { const { x, width } = document.querySelector(selector).getBBox(); return [x, width] }"
    )
    left, width = page.evaluate(script, "#slice .target")
    start, length = page.evaluate(script, f"#slice > svg {selector}")
    return pytest.approx([(start - left) / width, (start + length - left) / width], abs=0.01)


def run_command(page, folder, **variables):
    """Runs the curl command on the screen, and returns the value of its cut."""
    shell = ["sh", "-ec", page.inner_text("#curl")]
    output = subprocess.check_output(shell, cwd=folder, env=os.environ | variables, text=True)
    return json.loads(output[output.index('{"results"') :])["results"][0]["cuts"][0]["value"]


def test_the_papers_example_has_its_cuts_and_a_map(page, url):
    page.goto(url)
    finish(page)
    # At x = (¼, ¼) the cost along y₁ + y₂ = ½ rises with y₁, so φ = −¼ + 0.2557/4.
    assert phi(page) == near(-0.186075)
    assert value(page, "quadratic") == near(-0.186075)
    assert value(page, "convex") == near(value(page, "affine"))
    assert value(page, "affine") < -0.19
    assert span(page, ".curve.phi") == [0, 0.75]
    assert span(page, ".curve.envelope") == [0, 0.75]
    assert page.locator("#map .cells path[fill]").count() > 50
    assert page.locator("#map > svg .support").count() >= 2

    click(page, "#map", 0.75, 0.75)
    finish(page)
    expect(page.locator("#value")).to_contain_text("infeasible")
    expect(page.locator("#results .affine")).to_contain_text("0 ≥ −0.7071 + 0.7071 x1 + 0.7071 x2")
    expect(page.locator("#map > svg .excluded")).to_have_count(1)


def test_a_click_moves_the_point_and_the_command(page, url, tmp_path):
    choose(page, url, "The paper's Example 2")
    click(page, "#slice", 0.6)
    finish(page)
    expect(page.locator("#point input")).to_have_value("0.6")
    assert [phi(page), value(page, "affine"), value(page, "quadratic")] == near([-0.16, -0.4, -0.16])
    expect(page.locator("#results .affine td").nth(2)).to_have_text("0.24")
    expect(page.locator("#slice > svg .support")).to_have_count(2)
    assert run_command(page, tmp_path) == near(-0.4)
    page.check("#results .quadratic input")
    assert run_command(page, tmp_path) == near(-0.16)


def test_an_infeasible_stretch_is_shaded_under_the_envelope(page, url):
    choose(page, url, "A plant with a minimum load")
    assert span(page, ".infeasible") == [2 / 12, 4 / 12]
    assert span(page, ".curve.envelope") == [0, 1]


def test_an_integer_variable_takes_whole_values(page, url):
    choose(page, url, "Whole machines")
    expect(page.locator("#slice > svg circle.phi")).to_have_count(9)
    click(page, "#slice", 0.58)
    finish(page)
    expect(page.locator("#point input")).to_have_value("5")
    assert phi(page) == near(3 * 7 + 3**2 / 2)


def test_cuts_overestimate_a_block_that_maximises(page, url):
    page.goto(url)
    expect(page.locator("#scene")).to_be_visible()
    page.select_option("#source", label="Haverly's pool")
    expect(page.locator("#across option").first).to_have_text("sulphur")
    page.select_option("#up select", label="(no map)")
    page.get_by_label("sulphur", exact=True).fill("1")
    page.keyboard.press("Enter")
    finish(page)
    assert phi(page) == near(400)
    expect(page.locator("#results .affine")).to_contain_text("φ ≤")
    expect(page.locator("#slice .legend")).to_contain_text("concave envelope")
    expect(page.locator("#map")).to_be_hidden()


def test_names_from_a_session_stay_text(page, url, tmp_path):
    blocks = [{"name": name, "first_stage": [TAG], "model": CHORD} for name in ("a", "</option><b>")]
    assert page.request.put(f"{url}/sessions/%3Cb%3E", data={"blocks": blocks}).ok
    choose(page, url, "<b>")
    page.select_option("#block", label="</option><b>")
    finish(page)
    for place in ("#point", "#slice h2", "#slice > svg", "#results .affine", "#across select"):
        expect(page.locator(place)).to_contain_text(TAG)
    expect(page.locator("img[src=x]")).to_have_count(0)
    assert '"blocks":["</option><b>"]' in page.inner_text("#curl")
    assert run_command(page, tmp_path) == near(-0.5)


@pytest.mark.parametrize(
    "content",
    [LP.encode(), gzip.compress(LP.encode("utf-16")), LATIN.encode("latin-1")],
    ids=["plain", "packed", "declared"],
)
def test_a_dropped_file_is_plotted_along_the_ticked_variable(page, url, tmp_path, content):
    page.goto(url)
    expect(page.locator("#scene")).to_be_visible()
    drop(page, "my model.lp", content)
    expect(page.locator(".choices label")).to_have_count(3)
    expect(page.get_by_role("button", name="Plot")).to_be_disabled()
    page.get_by_role("checkbox", name=re.compile("^q")).check()
    page.get_by_role("button", name="Plot").click()
    finish(page)
    assert [phi(page), value(page, "affine")] == near([-2, -6])
    expect(page.locator("#results .quadratic code")).to_have_text("φ ≥ q − q²")
    assert page.request.get(f"{url}/sessions").json()["sessions"] == [{"id": "page-my_model.lp"}]
    assert page.request.delete(f"{url}/sessions/page-my_model.lp").ok
    (tmp_path / "my model.lp").write_bytes(content)
    assert run_command(page, tmp_path) == near(-6)


def test_a_chosen_instance_needs_no_ticks(page, url, tmp_path):
    path = tmp_path / "chord.json"
    path.write_text(json.dumps({"blocks": [{"name": "a", "first_stage": [TAG], "model": CHORD}]}))
    page.goto(url)
    expect(page.locator("#scene")).to_be_visible()
    page.set_input_files("#file", path)
    finish(page)
    assert phi(page) == near(-0.25)


def test_the_token_is_asked_for_and_never_shown(page, serve, tmp_path):
    _, url = serve("--token=sesame")
    page.goto(url)
    page.get_by_label("Token").fill("barley")
    page.keyboard.press("Enter")
    expect(page.get_by_text("The token is wrong.")).to_be_visible()
    page.keyboard.press("Escape")
    expect(page.locator("#error")).to_contain_text("the token is wrong")
    page.click("#resume")
    page.get_by_label("Token").fill("sesame")
    page.keyboard.press("Enter")
    expect(page.locator("#scene")).to_be_visible()
    choose(page, url, "The paper's Example 2")
    assert "sesame" not in page.content()
    assert run_command(page, tmp_path, COPOCUT_TOKEN="sesame") == near(-0.7)


def test_cancelling_hangs_up_and_resuming_finishes(page, url):
    choose(page, url, "The paper's Example 2")
    # A call that is never passed on stands for long work.
    held = []
    page.route("**/cuts", lambda route: held.append(route))
    with page.expect_request("**/cuts"):
        click(page, "#slice", 0.6)
    expect(page.locator("#activity")).to_have_text("Finding the affine cut")
    expect(page.locator("#progress")).to_be_visible()
    with page.expect_event("requestfailed"):
        page.click("#cancel")
    expect(page.locator("#activity")).to_have_text("Cancelled")
    expect(page.locator("#error")).to_be_hidden()
    page.unroute_all(behavior="ignoreErrors")
    page.click("#resume")
    finish(page)
    assert value(page, "affine") == near(-0.4)


def test_errors_appear_in_words(page, serve):
    process, url = serve()
    choose(page, url, "The paper's Example 2")
    error = page.locator("#error")
    page.locator("#point input").fill("")
    page.keyboard.press("Enter")
    expect(error).to_have_text("The point needs a number for x.")
    drop(page, "broken.lp", LP.replace("= 0", "= <b>").encode())
    expect(error).to_contain_text("line 4")
    drop(page, "broken.lp.gz", gzip.compress(LP.encode())[:20])
    expect(error).to_contain_text("gzip")
    drop(page, "broken.json", b'{"blocks": [{"name": "a", "first_stag": []}]}')
    expect(error).to_contain_text("first_stag")
    process.terminate()
    process.wait()
    click(page, "#slice", 0.6)
    expect(error).to_contain_text("The service does not answer")


def alter(page, path, change):
    """Lets `change` edit the service's replies: these fields are rare in real ones."""

    def handle(route):
        reply = route.fetch().json()
        change(reply)
        route.fulfill(json=reply)

    page.route(f"**/{path}", handle)


def test_a_cut_is_drawn_only_where_it_holds_and_a_stall_has_its_reason(page, url):
    def limit(reply):
        result = reply["results"][0]
        result.update(status="stalled", reason="bound `y`")
        for cut in result["cuts"]:
            cut["holds_within"] = {"x": [0.25, None]}

    alter(page, "cuts", limit)
    choose(page, url, "The paper's Example 2")
    for curve in (".curve.affine", ".curve.quadratic", ".curve.envelope"):
        assert span(page, curve) == [0.25, 1]
    expect(page.locator("#results .affine")).to_contain_text("Holds only for 0.25 ≤ x")
    expect(page.locator("#results .affine")).to_contain_text("bound `y`")


def test_an_axis_without_bounds_lies_around_the_best_point(page, url):
    # φ(q) = (q − 300)².
    model = {
        "variables": [{"name": "q", "lower": -1000, "upper": 1000}],
        "objective": {"constant": 90000, "linear": {"q": -600}, "quadratic": [["q", "q", 1]]},
    }
    blocks = [{"name": "a", "first_stage": ["q"], "model": model}]
    assert page.request.put(f"{url}/sessions/open", data={"blocks": blocks}).ok
    alter(page, "sessions/open", lambda summary: summary["blocks"][0].update(bounds={"q": [None, None]}))
    choose(page, url, "open")
    fields = page.locator("#across input, #point input").all()
    assert [float(field.input_value()) for field in fields] == pytest.approx([0, 600, 300], abs=2)


def test_a_session_is_solved_and_a_scenario_inspected(page, url):
    # An order costs 2 and a shortage 4, so the best order is the median demand.
    order = {"name": "order", "lower": 0, "upper": 100}
    model = {"variables": [order, {"name": "short", "lower": 0}], "objective": {"linear": {"short": 4}}}
    blocks = [
        {
            "name": name,
            "weight": 1 / 3,
            "first_stage": ["order"],
            "model": model | {"constraints": [{"linear": {"order": 1, "short": 1}, "lower": demand}]},
        }
        for name, demand in {"low": 20, TAG: 90, "usual": 50}.items()
    ]
    master = {"variables": [order], "objective": {"linear": {"order": 2}}}
    assert page.request.put(f"{url}/sessions/news", data={"master": master, "blocks": blocks}).ok
    choose(page, url, "news")
    page.get_by_role("button", name="Solve").click()
    expect(page.locator("#decisions h2")).to_contain_text("optimal")
    finish(page)
    bounds = map(number, re.findall(r"[\d.]+", page.inner_text("#bounds h2")))
    assert list(bounds) == pytest.approx([100 + 160 / 3] * 2, abs=0.05)
    expect(page.locator("#bounds > svg .dot")).to_have_count(2)
    assert number(page.inner_text("#plan td.number")) == pytest.approx(50, abs=0.05)
    costs = map(number, page.locator("#costs td:nth-child(3)").all_inner_texts())
    assert list(costs) == pytest.approx([160, 0, 0], abs=0.2)
    page.get_by_role("button", name=TAG).click()
    expect(page.locator("#block")).to_have_value(TAG)
    finish(page)
    assert phi(page) == pytest.approx(160, abs=0.2)


def test_the_bounds_are_drawn_as_they_close_and_cancelling_keeps_them(page, url):
    paper = subprocess.check_output([BINARY, "generate", "paper"])
    assert page.request.put(f"{url}/sessions/paper", data=paper).ok
    page.goto(url)
    expect(page.locator("#scene")).to_be_visible()
    page.select_option("#source", label="paper")
    page.get_by_role("button", name="Solve").click()
    # A step of a bound is a vertical stroke.
    expect(page.locator("#bounds > svg .bound.convex")).to_have_attribute("d", re.compile("V.*V"))
    page.click("#cancel")
    expect(page.locator("#activity")).to_have_text("Cancelled")
    expect(page.locator("#bounds")).to_be_visible()
    expect(page.locator("#decisions")).to_be_hidden()


def test_a_blocks_warnings_are_shown(page, url):
    fixed = LP.replace("q <= 4", "q = 4")
    assert page.request.put(f"{url}/sessions/fixed/blocks/a?first_stage=q", data=fixed).ok
    page.goto(url)
    finish(page)
    page.select_option("#source", label="fixed")
    # The plot would move q, which the service refuses until the upload says whether the fixing is meant.
    expect(page.locator("#error")).to_contain_text("fixes first-stage `q` at 4")
    expect(page.locator("#warnings")).to_contain_text("unfix=true")
