package mongodb

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

// A Scratch is a database that is made to be thrown away, as a sandbox's is. Its
// name is random, so it can drop no database but its own.
type Scratch struct{ uri, name string }

// NewScratch names a new database in the URI's deployment. It signs in as the URI
// says, and never touches the database that the URI names.
func NewScratch(uri, prefix string) Scratch {
	return Scratch{uri: uri, name: prefix + strings.ToLower(rand.Text()[:16])}
}

// Name returns the database's name.
func (s Scratch) Name() string { return s.name }

// Open opens the store in the database, making it if need be.
func (s Scratch) Open(ctx context.Context) (*Store, error) {
	return open(ctx, s.uri, s.name, Options{})
}

// Drop deletes the database.
func (s Scratch) Drop(ctx context.Context) error {
	client, err := mongo.Connect(options.Client().ApplyURI(s.uri))
	if err == nil {
		err = errors.Join(client.Database(s.name).Drop(ctx), client.Disconnect(ctx))
	}
	if err != nil {
		return fmt.Errorf("drop the database %s: %w", s.name, err)
	}
	return nil
}
