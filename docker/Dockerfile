# Stride on the processor. Build from the repository's root:
#   docker build -f docker/Dockerfile -t stride .
FROM golang:1.26-bookworm AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -o /stride ./cmd/stride

# Only `stride setup` needs Python, so it stays out of the image.
FROM python:3.11-slim-bookworm AS libraries
ARG BUNDLES="mujoco"
ENV STRIDE_CACHE=/opt/stride
COPY --from=build /stride /usr/local/bin/stride
RUN mkdir -p /opt/stride && for bundle in $BUNDLES; do stride setup "$bundle" || exit 1; done && chmod -R a+rX /opt/stride

FROM debian:bookworm-slim
RUN apt-get update && apt-get install -y --no-install-recommends ca-certificates && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 stride && install -d -o stride /data
ENV STRIDE_CACHE=/opt/stride
COPY --from=libraries /opt/stride /opt/stride
COPY --from=build /stride /usr/local/bin/stride
COPY docker/learner.toml docker/actor.toml /etc/stride/
USER 10001
WORKDIR /data
ENTRYPOINT ["stride"]
