package verify

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"

	"raflag/repository"
)

// A Mark is one commit of a record. Its hash stands for the whole history up
// to it.
type Mark struct {
	Record string `json:"record,omitempty"`
	Commit int64  `json:"commit,omitempty"`
	Hash   string `json:"hash,omitempty"`
}

func markOf(v repository.Version) Mark { return Mark{v.Record, v.Commit, v.Hash} }

// Marks yields the last commit of each of a store's records.
func Marks(ctx context.Context, store repository.Reader) iter.Seq2[Mark, error] {
	return func(yield func(Mark, error) bool) {
		for record, err := range repository.AllRecords(ctx, store) {
			var last []repository.Version
			if err == nil {
				last, err = store.Part(ctx, record, nil)
			}
			if !yield(markOf(repository.Last(last)), err) || err != nil {
				return
			}
		}
	}
}

// A checkpoint is JSON lines: a Mark for each record, in order, and then a
// count of them, which shows that the file is whole.
type line struct {
	Mark
	Records *int `json:"records,omitempty"`
}

// A CheckpointWriter writes a checkpoint.
type CheckpointWriter struct {
	out   *json.Encoder
	marks int
}

// NewCheckpointWriter returns a writer to w.
func NewCheckpointWriter(w io.Writer) *CheckpointWriter {
	return &CheckpointWriter{out: json.NewEncoder(w)}
}

// Write adds the next record's mark.
func (w *CheckpointWriter) Write(m Mark) error {
	w.marks++
	return w.out.Encode(m)
}

// Close ends the checkpoint.
func (w *CheckpointWriter) Close() error { return w.out.Encode(line{Records: &w.marks}) }

// ReadCheckpoint yields a checkpoint's marks.
func ReadCheckpoint(r io.Reader) iter.Seq2[Mark, error] {
	return func(yield func(Mark, error) bool) {
		in := json.NewDecoder(r)
		previous := ""
		for number := 1; ; number++ {
			var l line
			err := in.Decode(&l)
			switch {
			case errors.Is(err, io.EOF):
				err = errors.New("the closing count is missing, so the file was cut short")
			case err != nil:
			case l.Records != nil && *l.Records == number-1 && !in.More():
				return
			case l.Records != nil:
				err = errors.New("the closing count does not match the lines")
			case l.Record <= previous || l.Commit < 1 || l.Hash == "":
				err = errors.New("it needs a record, a commit and a hash, in order of record")
			}
			if err != nil {
				yield(Mark{}, fmt.Errorf("line %d of the checkpoint: %w", number, err))
				return
			}
			previous = l.Record
			if !yield(l.Mark, nil) {
				return
			}
		}
	}
}
