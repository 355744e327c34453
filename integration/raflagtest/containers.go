package raflagtest

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/testcontainers/testcontainers-go"
	"github.com/testcontainers/testcontainers-go/network"
	"github.com/testcontainers/testcontainers-go/wait"

	"raflag/cmd/raflag/server"
	"raflag/handlers/token"
	"raflag/integration/mongotest"
)

// StartContainers runs raflag and a MongoDB replica set in containers. It skips
// the test if no Docker engine answers, unless CI=true.
//
// The image is the one in RAFLAG_TEST_IMAGE, or else is built from the version
// of raflag that the test's module requires. Options that name files, addresses
// or a database do not apply.
func StartContainers(tb testing.TB, options ...Option) *Server {
	tb.Helper()
	mongotest.NeedDocker(tb, "or use raflagtest.Start")
	check := func(err error) {
		tb.Helper()
		if err != nil {
			tb.Fatalf("start raflag in containers: %v", err)
		}
	}
	ctx, config := tb.Context(), configure(tb, options)
	key, err := token.OpenKey(config.Data)
	check(err)

	private, err := network.New(ctx)
	check(err)
	testcontainers.CleanupNetwork(tb, private)
	mongo, err := mongotest.StartContainer(ctx, network.WithNetwork([]string{"mongo"}, private))
	check(err)
	testcontainers.CleanupContainer(tb, mongo.Container)

	customise := []testcontainers.ContainerCustomizer{
		network.WithNetwork(nil, private),
		testcontainers.WithEnv(environment(config)),
		testcontainers.WithFiles(testcontainers.ContainerFile{
			HostFilePath: filepath.Join(config.Data, token.KeyFile), ContainerFilePath: "/keys/" + token.KeyFile, FileMode: 0o444,
		}),
		testcontainers.WithExposedPorts("8080/tcp"),
		testcontainers.WithWaitStrategy(wait.ForHTTP("/readyz").WithPort("8080/tcp")),
	}
	image := os.Getenv("RAFLAG_TEST_IMAGE")
	if image == "" {
		dir := tb.TempDir()
		check(buildContext(dir))
		customise = append(customise, testcontainers.WithDockerfile(testcontainers.FromDockerfile{Context: dir, BuildLogWriter: io.Discard}))
	}
	container, err := testcontainers.Run(ctx, image, customise...)
	testcontainers.CleanupContainer(tb, container)
	check(err)
	address, err := container.PortEndpoint(ctx, "8080/tcp", "http")
	check(err)
	return &Server{URL: address, MongoURI: mongotest.WithDatabase(mongo.URI, "raflag"), tb: tb, key: key}
}

func environment(c server.Config) map[string]string {
	return map[string]string{
		"RAFLAG_LISTEN":                 "0.0.0.0:8080",
		"RAFLAG_DATA":                   "/keys",
		"RAFLAG_MONGO_URI":              "mongodb://mongo:27017/raflag?directConnection=true",
		"RAFLAG_BASE_URL":               c.BaseURL,
		"RAFLAG_DEMO":                   strconv.FormatBool(c.Demo),
		"RAFLAG_ASID":                   c.ASID,
		"RAFLAG_UNSIGNED_TOKENS":        strconv.FormatBool(c.UnsignedTokens),
		"RAFLAG_GPCONNECT_BODY_VERSION": strconv.FormatBool(c.GPConnectBodyVersion),
		"RAFLAG_CORS_ORIGIN":            strings.Join(*cmp.Or(c.CORSOrigins, new(server.List)), ","),
		"RAFLAG_TWIIN_SCOPE":            c.TwiinScope,
	}
}

const dockerfile = `FROM scratch
COPY raflag /raflag
USER 65532:65532
ENTRYPOINT ["/raflag"]
CMD ["serve"]
`

// buildContext compiles in raflag's own module, since the test's module need
// not list all that the command imports.
func buildContext(dir string) error {
	source, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}", "raflag").Output()
	if err != nil {
		return fmt.Errorf("find raflag's source: %w", err)
	}
	build := exec.Command("go", "build", "-o", filepath.Join(dir, "raflag"), "./cmd/raflag")
	build.Dir = strings.TrimSpace(string(source))
	build.Env = append(os.Environ(), "GOOS=linux", "CGO_ENABLED=0", "GOFLAGS=-buildvcs=false -trimpath", "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build raflag: %w\n%s", err, output)
	}
	return os.WriteFile(filepath.Join(dir, "Dockerfile"), []byte(dockerfile), 0o600)
}
