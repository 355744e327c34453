package mongodb_test

import (
	"testing"

	"raflag/repository/storetest"
)

func TestRanges(t *testing.T) { storetest.RunRanges(t, emptyStore) }
