package sqlite

import (
	"context"
	"database/sql"
	"sync"
)

// A pool is some connections and their prepared statements. Parsing a statement
// costs more than running it.
type pool struct {
	db          *sql.DB
	statements  sync.Map // SQL text → *sql.Stmt
	transaction sync.Mutex
}

func openPool(path string, size int, pragmas ...string) (*pool, error) {
	db, err := sql.Open("sqlite", dataSource(path, pragmas))
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(size)
	db.SetMaxIdleConns(size)
	return &pool{db: db}, nil
}

// prepared returns the statement for a query, which must be one of few: values
// go in arguments.
func (p *pool) prepared(ctx context.Context, query string) (*sql.Stmt, error) {
	if known, ok := p.statements.Load(query); ok {
		return known.(*sql.Stmt), nil
	}
	statement, err := p.db.PrepareContext(ctx, query)
	if err != nil {
		return nil, err
	}
	if known, lost := p.statements.LoadOrStore(query, statement); lost {
		return known.(*sql.Stmt), statement.Close()
	}
	return statement, nil
}

func (p *pool) exec(ctx context.Context, query string, args ...any) (sql.Result, error) {
	statement, err := p.prepared(ctx, query)
	if err != nil {
		return nil, err
	}
	return statement.ExecContext(ctx, args...)
}

// each runs a query and calls scan for every row.
func (p *pool) each(ctx context.Context, scan func(*sql.Rows) error, query string, args ...any) error {
	if err := ctx.Err(); err != nil {
		return unavailable(err)
	}
	// Watching for cancellation takes two goroutines, which cost more than
	// these short reads do.
	ctx = context.WithoutCancel(ctx)
	statement, err := p.prepared(ctx, query)
	if err != nil {
		return classify(err)
	}
	rows, err := statement.QueryContext(ctx, args...)
	if err != nil {
		return classify(err)
	}
	defer rows.Close() //nolint:errcheck // rows.Err reports
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return classify(rows.Err())
}

// transact runs work in a transaction, on a pool that has one connection. It
// sends BEGIN and COMMIT itself, because sql.Tx would have to bind each
// prepared statement to the transaction again.
func (p *pool) transact(ctx context.Context, work func() error) error {
	p.transaction.Lock()
	defer p.transaction.Unlock()
	if _, err := p.exec(ctx, "BEGIN IMMEDIATE"); err != nil {
		return classify(err)
	}
	err := classify(work())
	if err == nil {
		if _, err = p.exec(ctx, "COMMIT"); err == nil {
			return nil
		}
		err = unavailable(err)
	}
	// This fails only where SQLite has rolled back by itself, as on a full disk.
	_, _ = p.exec(context.WithoutCancel(ctx), "ROLLBACK")
	return err
}
