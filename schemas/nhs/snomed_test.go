package nhs_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/schemas/nhs"
)

func TestCheckSNOMED(t *testing.T) {
	for _, id := range []string{"22298006", "138875005", nhs.ListCode, "1326341000000105", "900000000000207008"} {
		require.NoError(t, nhs.CheckSNOMED(id))
		// Verhoeff's check finds every wrong digit, and every swap of neighbours.
		for i := range len(id) {
			for digit := byte('0'); digit <= '9'; digit++ {
				slip := id[:i] + string(digit) + id[i+1:]
				require.Equal(t, slip == id, nhs.CheckSNOMED(slip) == nil, slip)
			}
			if i > 0 && id[i-1] != id[i] {
				require.Error(t, nhs.CheckSNOMED(id[:i-1]+string(id[i])+string(id[i-1])+id[i+1:]))
			}
		}
	}
	for _, id := range []string{"", "2363", "1.09439E+15", "22298006 ", "22x98006", "022298006", "9000000000002070080"} {
		require.ErrorContains(t, nhs.CheckSNOMED(id), "6 to 18 digits", id)
	}
}
