package pending

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"sync/atomic"
	"testing"

	bolt "go.etcd.io/bbolt"

	"cairn/feature"
	"cairn/internal/base/boltfile"
	"cairn/internal/data/wire"
	"cairn/internal/local/session"
	"cairn/internal/local/transaction"
	"cairn/internal/testing/testkit"
	"cairn/internal/testing/testsession"
	cairnv1 "cairn/proto/cairn/v1"
)

// A lossy bridge can lose one commit, or its reply.
type lossy struct {
	session.Bridge
	loss atomic.Pointer[loss]
}

type loss struct {
	applied bool
	// giveUp stops the wait for the commit, and over is closed once that has returned.
	giveUp func()
	over   chan struct{}
}

type lossyStream struct {
	session.Stream
	*lossy
	cut func()
}

func (b *lossy) Session(ctx context.Context) (session.Stream, error) {
	ctx, cut := context.WithCancel(ctx)
	s, err := b.Bridge.Session(ctx)
	return lossyStream{s, b, cut}, err
}

func (s lossyStream) Send(m *cairnv1.SessionRequest) error {
	if l := s.loss.Load(); l != nil && !l.applied && m.GetCommit() != nil {
		l.giveUp()
		<-l.over
		s.cut()
		return nil
	}
	return s.Stream.Send(m)
}

func (s lossyStream) Recv() (*cairnv1.SessionResponse, error) {
	m, err := s.Stream.Recv()
	if l := s.loss.Load(); l != nil && m.GetApplied() != nil {
		l.giveUp()
		<-l.over
	}
	return m, err
}

// syncInDoubt commits without learning the outcome.
func (p *person) syncInDoubt(applied bool) {
	p.Helper()
	ctx, cancel := context.WithCancel(p.Context())
	l := &loss{applied, cancel, make(chan struct{})}
	p.bridge.loss.Store(l)
	_, err := p.Sync(ctx, "")
	p.bridge.loss.Store(nil)
	close(l.over)
	testkit.Fails(p, err, feature.ErrUnknown, "")
}

func (p *person) restart() {
	testkit.Check(p, p.Close())
	p.open()
}

func (p *person) sync() Outcome {
	p.Helper()
	outcome, err := p.Sync(p.Context(), "")
	testkit.Check(p, err)
	return outcome
}

// changed returns the features of the grid that are not as they were imported.
func changed(t *testing.T, c testsession.Client) string {
	return values(c.Find(t, feature.Query{Where: "n <> 0 OR name <> 'old'"}))
}

func insert(tx *transaction.Tx) error {
	_, err := tx.Insert("grid", testkit.With(testkit.Point(1, 1), "n", feature.Int(1)))
	return err
}

func remove(id feature.ID) func(*transaction.Tx) error {
	return func(tx *transaction.Tx) error { return tx.Delete("grid", id) }
}

func setName(id feature.ID, name string) func(*transaction.Tx) error {
	return testsession.Setting(id, "name", feature.Text(name))
}

func TestACommitInDoubtIsAppliedOnce(t *testing.T) {
	type work = func(*transaction.Tx) error
	const newID = 10
	for name, c := range map[string]struct {
		// The colleague's work is done only if the commit was applied.
		sent, theirs, later work
		applied, lost       string
	}{
		"their edit of a new feature":   {insert, setN(newID, 9), nil, "9/NULL", "1/NULL"},
		"their delete of a new feature": {insert, remove(newID), nil, "", "1/NULL"},
		"their undoing of an edit":      {setN(1, 1), setN(1, 0), nil, "", "1/old"},
		"my edit of a new feature":      {insert, setN(newID, 9), setName(-1, "mine"), "9/mine", "1/mine"},
		"my delete of a new feature":    {insert, nil, remove(-1), "", ""},
		"my second value":               {setN(1, 1), setName(1, "theirs"), setN(1, 2), "2/theirs", "2/old"},
		"my return to the old value":    {setN(1, 1), nil, setN(1, 0), "", ""},
	} {
		for _, applied := range []bool{true, false} {
			t.Run(fmt.Sprint(name, " ", applied), func(t *testing.T) {
				p, colleague := newPerson(t)
				p.do(c.sent)
				p.syncInDoubt(applied)
				if applied && c.theirs != nil {
					colleague.Do(t, c.theirs)
				}
				if p.restart(); c.later != nil {
					p.do(c.later)
					p.restart()
				}
				testkit.Equal(t, "clashes", len(p.sync().Clashes), 0)
				testkit.Equal(t, "the database", changed(t, colleague), map[bool]string{true: c.applied, false: c.lost}[applied])
				p.restart()
				testkit.Equal(t, "what is left", fmt.Sprint(len(p.contents.Edits), p.contents.Doubt), "0 <nil>")
			})
		}
	}
}

func TestANewFeatureEditedUnderBothOfItsIDsKeepsBothEdits(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(insert)
	p.syncInDoubt(true)
	p.do(setN(-1, 2))
	p.do(setName(10, "mine"))
	p.sync()
	testkit.Equal(t, "the database", changed(t, colleague), "2/mine")
}

func TestUndoAndDiscardInDoubt(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(setN(1, 1), setN(2, 2))
	p.syncInDoubt(true)
	p.do(setN(1, 3))
	testkit.Check(t, errors.Join(p.Undo(), p.Undo(), p.Discard(feature.Ref{Layer: colleague.Grid().ID, ID: 2})))
	testkit.Equal(t, "the revision", p.sync().Revision, 0)
	testkit.Equal(t, "the database", changed(t, colleague), "1/old 2/old")
}

func TestNewFeaturesKeepTheIDsOfALostCommit(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(insert)
	p.syncInDoubt(false)
	p.restart()
	testkit.Equal(t, "the id", p.sync().IDs[feature.Ref{Layer: colleague.Grid().ID, ID: -1}], 10)
}

func TestACommitToAnotherHistoryCountsAsLost(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(insert)
	p.syncInDoubt(false)
	p.contents.Doubt.After = &cairnv1.Mark{Revision: 7, Commit: 7}
	testkit.Equal(t, "the id", p.sync().IDs[feature.Ref{Layer: colleague.Grid().ID, ID: -1}], 11)
}

func TestAFileOfFormat1FindsItsLastCommitInTheHistory(t *testing.T) {
	for want, theirs := range map[string]func(*transaction.Tx) error{"9/NULL": setN(10, 9), "": remove(10), "1/NULL": nil} {
		p, colleague := newPerson(t)
		p.do(insert)
		p.syncInDoubt(theirs != nil)
		ref := feature.Ref{Layer: colleague.Grid().ID, ID: -1}
		testkit.Check(t, p.file.Update(func(tx *bolt.Tx) error {
			return cmp.Or(putEdit(tx, ref, &storedEdit{Mine: p.contents.Edits[ref].Mine, Inserted: 10}), tx.DeleteBucket(sentBucket),
				tx.Bucket([]byte("cairn")).Put([]byte(format.Kind), boltfile.Key(1)))
		}))
		if theirs != nil {
			colleague.Do(t, theirs)
		}
		p.restart()
		testkit.Equal(t, "clashes", len(p.sync().Clashes), 0)
		testkit.Equal(t, "the database", changed(t, colleague), want)
	}
}

func TestEditsOnBothSidesOfAReplacementAllArrive(t *testing.T) {
	for _, c := range []struct {
		want    string
		second  func(*transaction.Tx) error
		clashes int
	}{{"1/mine", setName(1, "mine"), 0}, {"1/old", setN(1, 2), 1}, {"1/old", remove(1), 1}} {
		p, colleague := newPerson(t)
		p.do(setN(1, 1))
		colleague.Do(t, func(tx *transaction.Tx) error { return tx.DropLayer("grid") })
		_, err := colleague.Import(t.Context(), "", testkit.Grid(3))
		testkit.Check(t, err)
		p.do(c.second)
		outcome, err := p.Commit(t.Context(), "")
		testkit.Check(t, err)
		testkit.Equal(t, "clashes", len(outcome.Clashes), c.clashes)
		for _, clash := range outcome.Clashes {
			testkit.Check(t, p.Resolve(clash, clash.Merged))
		}
		testkit.Equal(t, "clashes left", len(p.sync().Clashes), 0)
		testkit.Equal(t, "feature 1", values(colleague.Find(t, feature.Query{})[:1]), c.want)
	}
}

func TestAResolvedEditKnowsItsLayerThoughTheSessionShowsAnother(t *testing.T) {
	p, colleague := newPerson(t)
	replace := func() {
		colleague.Do(t, func(tx *transaction.Tx) error { return tx.DropLayer("grid") })
		_, err := colleague.Import(t.Context(), "", testkit.Grid(3))
		testkit.Check(t, err)
		p.sees()
	}
	p.do(setN(1, 1))
	replace()
	colleague.Do(t, setN(1, 2))
	clash := p.sync().Clashes[0]
	replace()
	testkit.Check(t, p.Resolve(clash, clash.Merged))
	p.restart()
	for _, clash := range p.sync().Clashes {
		testkit.Check(t, p.Resolve(clash, clash.Merged))
	}
	p.sync()
	testkit.Equal(t, "the edit", changed(t, colleague), "1/old")
}

func TestResolvingKeepsWhatWasEditedSinceTheClash(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(setN(1, 1))
	colleague.Do(t, setN(1, 9))
	clash := p.sync().Clashes[0]
	p.do(setName(1, "mine"))
	testkit.Check(t, p.Resolve(clash, clash.Theirs))
	p.sync()
	testkit.Equal(t, "the database", changed(t, colleague), "9/mine")
}

func TestEditingDoesNotEmptyADroppedField(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(setN(1, 1))
	colleague.Do(t, func(tx *transaction.Tx) error {
		return cmp.Or(tx.DropField("grid", "name"), tx.AddField("grid", feature.Field{Name: "name", Type: feature.TypeText}))
	})
	p.do(setN(1, 2))
	testkit.Equal(t, "clashes", len(p.sync().Clashes), 0)
	testkit.Equal(t, "the database", changed(t, colleague), "2/NULL")
}

var writeFixtures = flag.Bool("write-fixtures", false, "write "+inDoubt)

// inDoubt is a file of format 2 whose commit had no answer, with an edit that was changed afterwards.
const inDoubt = "testdata/in-doubt-2.db"

func TestFixturesWithACommitInDoubtOpen(t *testing.T) {
	if *writeFixtures {
		p, _ := newPerson(t)
		p.do(insert, setN(1, 2))
		p.syncInDoubt(false)
		p.do(setN(1, 3))
		testkit.Check(t, p.file.View(func(tx *bolt.Tx) error { return tx.CopyFile(inDoubt, 0o644) }))
	}
	p, colleague := newPerson(t)
	data, err := os.ReadFile(inDoubt)
	testkit.Check(t, cmp.Or(err, p.Close(), os.WriteFile(p.path, data, 0o600)))
	p.open()
	edits := wire.Each(inOrder(p.contents.Edits), func(ref feature.Ref) string {
		edit := p.contents.Edits[ref]
		return fmt.Sprint(edit.Sent.To.ID, sameRows(edit.Sent.Mine, edit.Mine))
	})
	testkit.Equal(t, "what was sent", fmt.Sprint(edits, p.contents.Doubt.GetAfter().GetRevision()), "[10 true 1 false] 1")
	p.sync()
	testkit.Equal(t, "the database", changed(t, colleague), "1/NULL 3/old")
}

func TestAFeatureBroughtBackIntoAReplacementGetsANewID(t *testing.T) {
	p, colleague := newPerson(t)
	p.do(setN(9, 1))
	colleague.Do(t, remove(9))
	clash := p.sync().Clashes[0]
	testkit.Check(t, p.Resolve(clash, clash.Mine))
	colleague.Do(t, func(tx *transaction.Tx) error { return tx.DropLayer("grid") })
	_, err := colleague.Import(t.Context(), "", testkit.Grid(2))
	testkit.Check(t, err)
	p.sync()
	testkit.Equal(t, "the database", changed(t, colleague), "1/old")
}
