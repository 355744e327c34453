package commands_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"raflag/integration/internal/program"
	"raflag/integration/internal/sample"
	"raflag/integration/internal/site"
	"raflag/rules/adjustments"
	"raflag/schemas/nhs"
)

func TestAFileThatRepeatsARowIsUndone(t *testing.T) {
	t.Parallel()
	s, first, second := site.Start(t), string(sample.NewPatient()), string(sample.NewPatient())
	repeated := first + "," + second + "\n"
	move := s.Flags("move", "--file", importFile(t, "from,to\n"+repeated+second+","+string(sample.NewPatient())+"\n"+repeated))
	program.Current(t).Run(t, move...)
	require.Equal(t, 2, strings.Count(program.Current(t).Run(t, append(move, "--undo")...), "undid the move"))
}

func TestARefusedErasureIsNotCalledUnfinished(t *testing.T) {
	t.Parallel()
	_, stderr, err := program.Current(t).Try(site.Start(t).Flags("erase", "--patient", "9990000018", "--reason", "Case 17", "--yes")...)
	require.Error(t, err)
	require.Equal(t, "raflag: error: 9990000018 has no record\n", stderr)
}

func TestVerifyFindsHalfOfAMove(t *testing.T) {
	t.Parallel()
	for _, lost := range []int{0, 1} {
		s, numbers := site.Start(t), []nhs.Number{sample.NewPatient(), sample.NewPatient()}
		s.Client(t, "/STU3").Create(sample.Flag(numbers[0]))
		program.Current(t).Run(t, s.Flags("move", "--from", string(numbers[0]), "--to", string(numbers[1]))...)
		require.Contains(t, program.Current(t).Run(t, s.Flags("verify")...), "no problems")

		db := site.OpenSQLite(t, s)
		for _, statement := range []string{"DELETE FROM resources WHERE record = ?", "DELETE FROM history WHERE record = ?"} {
			_, err := db.ExecContext(t.Context(), statement, adjustments.RecordKey(numbers[lost]))
			require.NoError(t, err)
		}
		s.Damaged = true
		stdout, _, err := program.Current(t).Try(s.Flags("verify")...)
		require.Error(t, err)
		require.Contains(t, stdout, "the record of "+string(numbers[lost])+" lacks the other half")
	}
}
