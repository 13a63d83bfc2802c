# The service. It needs no BuildKit; docs/deployment.md tells how to run it.
ARG RUST_IMAGE=rust:1.95-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

# The manifest without its benchmarks, whose sources stay out of the image.
FROM ${RUST_IMAGE} AS manifest
WORKDIR /manifest
COPY Cargo.toml Cargo.lock ./
RUN sed -i '/^\[\[bench\]\]/,/^$/d' Cargo.toml

FROM ${RUST_IMAGE} AS build
WORKDIR /build
# The dependencies are a layer of their own, which a change to the sources leaves cached.
COPY --from=manifest /manifest ./
RUN mkdir src && echo 'fn main() {}' > src/main.rs \
    && cargo build --release --locked \
    && rm -r src target/release/.fingerprint/copocut-*
COPY src src
COPY openapi openapi
RUN cargo build --release --locked && strip -o /copocut target/release/copocut

FROM ${RUNTIME_IMAGE}
RUN useradd --uid 10001 --user-group --no-create-home copocut && install -d -o copocut -g copocut /data
# For a store on S3.
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /copocut /usr/local/bin/
ENV COPOCUT_LISTEN=0.0.0.0:8080 COPOCUT_DATA_DIR=/data
# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=5s --start-period=10s CMD ["copocut", "health"]
ENTRYPOINT ["copocut"]
