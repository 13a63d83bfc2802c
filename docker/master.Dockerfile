# The Python master on SCIP. The build context is the repository's root.
ARG PYTHON_IMAGE

FROM ${PYTHON_IMAGE:-python:3.13-slim-bookworm}
# SCIP is the large download, so a change to the client leaves it cached.
RUN pip install --no-cache-dir pyscipopt
COPY clients/python /tmp/client
RUN pip install --no-cache-dir '/tmp/client[scip]' && rm -r /tmp/client
ENV PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /instances
ENTRYPOINT ["copocut-master"]
