# The base images are arguments, so that a build can use local or mirrored ones.
ARG GO_IMAGE=golang:1.26
ARG RUN_IMAGE=gcr.io/distroless/static-debian12

FROM ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=""
RUN CGO_ENABLED=0 go build -trimpath -ldflags "-s -w -X raflag/cmd/raflag/server.version=${VERSION}" -o /out/raflag ./cmd/raflag \
 && mkdir /out/data /out/tmp

FROM ${RUN_IMAGE}
COPY --from=build /out/raflag /usr/local/bin/raflag
COPY --from=build --chown=65532:65532 /out/data /data
# For the sandbox, on a base image that has no /tmp.
COPY --from=build --chown=65532:65532 /out/tmp /tmp
USER 65532:65532
ENV PATH=/usr/local/bin RAFLAG_DATA=/data RAFLAG_LISTEN=0.0.0.0:8080
VOLUME /data
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=6s --start-period=15s CMD ["raflag", "ready"]
ENTRYPOINT ["raflag"]
CMD ["serve"]
