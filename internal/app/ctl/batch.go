package ctl

import (
	"bufio"
	"bytes"
	"errors"
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"cairn/client"
	"cairn/datacache"
	"cairn/feature"
	"cairn/internal/base/fault"
	"cairn/internal/geo/crs"
)

type batchCommand struct{}

type request struct {
	Op         string         `json:"op"`
	Layer      string         `json:"layer"`
	ID         *feature.ID    `json:"id"`
	BBox       []float64      `json:"bbox"`
	Where      string         `json:"where"`
	Feature    jsontext.Value `json:"feature"`
	Properties jsontext.Value `json:"properties"`
	Geometry   jsontext.Value `json:"geometry"`
	Message    string         `json:"message"`
	Field      string         `json:"field"`
	Type       string         `json:"type"`
	Fields     []fieldJSON    `json:"fields"`
	To         string         `json:"to"`
	Query      string         `json:"query"`
	Period     string         `json:"period"`
	CRS        string         `json:"crs"`
	toolRequest

	systems *crs.Library
	// alone means that the request is a transaction of its own, so nothing depends on what it reads.
	alone bool
}

type reply struct {
	OK       bool             `json:"ok"`
	Error    string           `json:"error,omitzero"`
	Message  string           `json:"message,omitzero"`
	ID       feature.ID       `json:"id,omitzero"`
	IDs      []feature.ID     `json:"ids,omitzero"`
	Text     string           `json:"text,omitzero"`
	Revision uint64           `json:"revision,omitzero"`
	Feature  jsontext.Value   `json:"feature,omitzero"`
	Features []jsontext.Value `json:"features,omitzero"`

	Columns    []string           `json:"columns,omitzero"`
	Rows       [][]jsontext.Value `json:"rows,omitzero"`
	Match      client.Match       `json:"match,omitzero"`
	Source     string             `json:"source,omitzero"`
	AgeSeconds float64            `json:"age_seconds,omitzero"`

	RoundTrips *int64    `json:"round_trips,omitzero"`
	Bytes      *int64    `json:"bytes,omitzero"`
	Memory     *tierJSON `json:"memory,omitzero"`
	Disk       *tierJSON `json:"disk,omitzero"`
}

type tierJSON struct {
	Hits      int64 `json:"hits"`
	Misses    int64 `json:"misses"`
	Evictions int64 `json:"evictions"`
	Pages     int64 `json:"pages"`
	Bytes     int64 `json:"bytes"`
}

func describeTier(s datacache.TierStats) *tierJSON {
	return &tierJSON{s.Hits, s.Misses, s.Evictions, s.Pages, s.Bytes}
}

// A batch is the state between requests.
type batch struct {
	*env
	tx      *client.Tx // between begin and its end
	systems crs.Library
}

func (*batchCommand) Run(e *env) error {
	if _, err := e.open(true); err != nil {
		return err
	}
	if e.flags.Offline {
		if _, err := e.openEdits(); err != nil {
			return err
		}
	}
	b := &batch{env: e}
	defer b.systems.Close()
	defer b.end()
	lines, failed := make(chan []byte), make(chan error, 1)
	go func() { failed <- readLines(e.in, lines) }()
	for {
		select {
		case line := <-lines:
			if err := printJSON(e, b.answer(line)); err != nil {
				return err
			}
		case err := <-failed:
			if err == nil && b.tx != nil {
				tell("the input ended inside a transaction, which was rolled back")
			}
			return err
		case <-e.ctx.Done():
			return e.ctx.Err()
		}
	}
}

func readLines(in io.Reader, lines chan<- []byte) error {
	for reader := bufio.NewReader(in); ; {
		line, err := reader.ReadBytes('\n')
		if line = bytes.TrimSpace(bytes.TrimPrefix(line, []byte("\ufeff"))); len(line) > 0 {
			lines <- line
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (b *batch) end() {
	if b.tx != nil {
		b.tx.Rollback()
		b.tx = nil
	}
}

func (b *batch) answer(line []byte) reply {
	q := request{systems: &b.systems}
	r, err := reply{}, json.Unmarshal(line, &q, json.RejectUnknownMembers(true))
	if err != nil {
		err = invalid("the request cannot be read: %v", err)
	} else {
		r, err = b.run(q)
	}
	if r.OK = err == nil; err != nil {
		b.end()
		return reply{Error: errorKind(err), Message: err.Error()}
	}
	return r
}

func invalid(format string, args ...any) error { return fault.New(feature.ErrInvalid, format, args...) }

func errorKind(err error) string {
	switch {
	case errors.Is(err, feature.ErrUnknown):
		return "unknown"
	case errors.Is(err, feature.ErrConflict):
		return "conflict"
	case errors.Is(err, feature.ErrDenied):
		return "denied"
	case errors.Is(err, feature.ErrInvalid), errors.Is(err, feature.ErrNotFound), errors.Is(err, feature.ErrExists):
		return "invalid"
	default:
		return "unavailable"
	}
}

func (b *batch) run(q request) (r reply, err error) {
	switch q.Op {
	case "begin":
		if b.tx != nil {
			return r, invalid("a transaction had begun already, and has now been rolled back")
		}
		begin := b.client.Begin
		if b.edits != nil {
			begin = b.edits.Begin
		}
		b.tx = begin(b.ctx)
		b.tx.SetMessage(q.Message)
	case "rollback":
		b.end()
	case "commit":
		if b.tx == nil {
			return r, invalid("there is no transaction to commit")
		}
		if q.Message != "" {
			b.tx.SetMessage(q.Message)
		}
		r.Revision, err = b.tx.Commit()
		b.end()
	case "sql":
		return b.sql(q)
	case "stats":
		s := b.client.Stats()
		r = reply{RoundTrips: &s.RoundTrips, Bytes: &s.Bytes, Memory: describeTier(s.Cache.Memory), Disk: describeTier(s.Cache.Disk)}
	default:
		return b.runInTransaction(q)
	}
	return r, err
}

func (b *batch) runInTransaction(q request) (r reply, err error) {
	operation := operations[q.Op]
	if _, isTool := tools[q.Op]; isTool {
		operation = useTool
	} else if operation == nil {
		return r, invalid("there is no op %q", q.Op)
	}
	if b.tx != nil {
		return operation(b.tx, q)
	}
	q.alone = true
	alone := func(tx *client.Tx) (err error) {
		tx.SetMessage(q.Message)
		r, err = operation(tx, q)
		return err
	}
	if b.edits != nil {
		err = b.edits.Change(b.ctx, alone)
	} else {
		r.Revision, err = b.client.Update(b.ctx, alone)
	}
	return r, err
}
