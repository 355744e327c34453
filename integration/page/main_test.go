package page_test

import (
	"testing"

	"raflag/integration/internal/site"
)

func TestMain(m *testing.M) { site.Main(m) }
