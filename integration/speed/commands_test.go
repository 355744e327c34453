package speed

import (
	"fmt"
	"path/filepath"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/program"
)

func init() {
	add(
		row{setting: onMongoDB, name: "verify: versions, over the released build", target: "8×", maxRounds: 3,
			sides: againstReleased(func(*site) []string { return []string{"verify"} })},
		row{setting: onMongoDB, name: "Parquet export: versions, over the released build", target: "2×", maxRounds: 3,
			sides: againstReleased(func(s *site) []string {
				return []string{"export", "--format", "parquet", "--out", filepath.Join(s.tb.TempDir(), "versions.parquet")}
			})},
	)
}

// againstReleased runs a sub-command that goes through every version, and says
// how many there were.
func againstReleased(command func(*site) []string) []side {
	with := func(binary program.Binary, s *site) int {
		versions := s.size * perRecord
		require.Contains(s.tb, s.run(binary, command(s)...), fmt.Sprint(versions, " versions"))
		return versions
	}
	var old program.Binary
	return []side{
		job("raflag", func(s *site) int { return with(s.binary, s) }),
		{"released", func(s *site, r *result) {
			if len(r.rates) == 0 {
				old = program.Released(s.tb)
			}
			r.time(s, func() int { return with(old, s) })
		}},
	}
}
