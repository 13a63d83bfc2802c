# The service. It needs no BuildKit; docs/deployment.md tells how to run it.
# The defaults are in the FROM lines, since docker-compose 1.29 passes an unset argument as an empty one.
ARG RUST_IMAGE
ARG RUNTIME_IMAGE

FROM ${RUST_IMAGE:-rust:1.95-slim-bookworm} AS toolchain

# The manifest without its benchmarks, whose sources stay out of the image.
FROM toolchain AS manifest
WORKDIR /manifest
COPY Cargo.toml Cargo.lock ./
RUN sed -i '/^\[\[bench\]\]/,/^$/d' Cargo.toml

FROM toolchain AS build
WORKDIR /build
# The dependencies are a layer of their own, which a change to the sources leaves cached.
COPY --from=manifest /manifest ./
RUN mkdir src && echo 'fn main() {}' > src/main.rs \
    && cargo build --release --locked \
    && rm -r src target/release/.fingerprint/copocut-*
COPY src src
COPY openapi openapi
RUN cargo build --release --locked && strip -o /copocut target/release/copocut

FROM ${RUNTIME_IMAGE:-debian:bookworm-slim}
RUN useradd --uid 10001 --user-group --no-create-home copocut && install -d -o copocut -g copocut /data
# For a store on S3.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /copocut /usr/local/bin/
# It starts only with COPOCUT_TOKEN, or with COPOCUT_NO_TOKEN=true.
ENV COPOCUT_LISTEN=0.0.0.0:8080 COPOCUT_DATA_DIR=/data
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=10s CMD ["copocut", "health"]
ENTRYPOINT ["copocut"]
