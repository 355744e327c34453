package serving_test

import (
	"testing"

	"raflag/integration/internal/site"
	"raflag/schemas"
)

type element = *schemas.Element

func TestMain(m *testing.M) { site.Main(m) }
