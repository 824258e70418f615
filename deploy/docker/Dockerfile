# From the repository's root: docker build --file deploy/docker/Dockerfile --tag xyz .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo install --locked --profile dist --path cli --root /out

FROM debian:bookworm-slim
# A new volume takes its owner and mode from this folder.
RUN useradd --uid 10001 --user-group --home-dir /var/lib/xyz --shell /usr/sbin/nologin xyz \
    && install -d -o xyz -g xyz -m 0700 /var/lib/xyz
COPY --from=build /out/bin/xyz /usr/local/bin/xyz
USER 10001:10001
WORKDIR /var/lib/xyz
VOLUME /var/lib/xyz
EXPOSE 7400 7401 7410 7420
ENTRYPOINT ["xyz"]
CMD ["--help"]
