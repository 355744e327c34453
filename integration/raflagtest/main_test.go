package raflagtest_test

import (
	"context"
	"io"
	"log"
	"os"
	"slices"
	"testing"
)

// t stands in for a test's own in the examples, which are given none.
var t = &exampleT{}

type exampleT struct {
	testing.TB
	cleanups []func()
}

func (*exampleT) Helper()                           {}
func (*exampleT) Context() context.Context          { return context.Background() }
func (*exampleT) Output() io.Writer                 { return io.Discard }
func (*exampleT) Fatalf(format string, args ...any) { log.Panicf(format, args...) }
func (*exampleT) Errorf(format string, args ...any) { log.Panicf(format, args...) }
func (e *exampleT) Cleanup(f func())                { e.cleanups = append(e.cleanups, f) }

func (e *exampleT) TempDir() string {
	dir, err := os.MkdirTemp("", "raflagtest")
	if err != nil {
		log.Panic(err)
	}
	e.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func TestMain(m *testing.M) {
	m.Run()
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
}
