FROM rust:1.95-slim-bookworm AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock ./
COPY codes codes
COPY core core
COPY ingest ingest
COPY migrations migrations
COPY src src
COPY examples/prices.csv examples/
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo install --locked --path . --root installed

FROM debian:bookworm-slim
# Debian drops superseded versions, so a pin would break the build.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --no-create-home tailrisk
COPY --from=build /source/installed/bin/tailrisk /usr/local/bin/tailrisk
USER 10001:10001
# The image holds no PostgreSQL. An empty DATABASE_URL is refused, so it has to be given.
ENV DATABASE_URL="" \
    TAILRISK_LISTEN=0.0.0.0:8080 \
    TAILRISK_LOG_FORMAT=json
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["curl", "--fail", "--silent", "--noproxy", "*", "http://127.0.0.1:8080/readyz"]
ENTRYPOINT ["tailrisk"]
CMD ["serve"]
