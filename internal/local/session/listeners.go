package session

import (
	"time"

	"cairn/feature"
	"cairn/internal/data/affected"
	cairnv1 "cairn/proto/cairn/v1"
	"cairn/txn"
)

// The listeners are how the other parts of a client keep their own state current.
// Each is added before Connect, and called during a step once the cache has been
// changed. So no read that begins afterwards can see anything from before.
type listeners struct {
	hello      []func([]*cairnv1.CacheState)
	welcome    []func(*txn.Client, feature.Catalog, bool)
	relist     []func(Relisting)
	commit     []func(*txn.Client, *txn.Update, affected.Set)
	lease      []func(time.Time)
	disconnect []func(bool)
	close      []func()

	changing, changed []func(feature.Catalog)
	leaving           []func()
}

// OnHello lets a listener replace the states that a connection is about to give the server.
func (s *Session) OnHello(amend func(states []*cairnv1.CacheState)) {
	s.listeners.hello = append(s.listeners.hello, amend)
}

// OnWelcome tells of each new connection. Diverged means that the database has another history than the cache had.
func (s *Session) OnWelcome(tell func(m *txn.Client, catalog feature.Catalog, diverged bool)) {
	s.listeners.welcome = append(s.listeners.welcome, tell)
}

// A Relisting is a change from one list of layers to another.
type Relisting struct{ Old, Current feature.Catalog }

// Restyled returns the layers whose drawing pages it makes void.
func (r Relisting) Restyled() (layers []feature.LayerID) {
	for _, layer := range r.Current.Layers {
		if was, _ := r.Old.Layer(layer.ID); was.Restyled != layer.Restyled {
			layers = append(layers, layer.ID)
		}
	}
	return layers
}

// OnRelist tells of a new list of layers, ahead of the welcome or the commit that brings it.
func (s *Session) OnRelist(tell func(Relisting)) {
	s.listeners.relist = append(s.listeners.relist, tell)
}

// OnCommit tells of each commit that the server passes on, with the pages that its rows touch.
func (s *Session) OnCommit(tell func(m *txn.Client, update *txn.Update, rows affected.Set)) {
	s.listeners.commit = append(s.listeners.commit, tell)
}

// OnChange tells before and after each welcome or commit that may take exact pages out of use.
// The catalog has the revision that the cache is right at.
func (s *Session) OnChange(before, after func(feature.Catalog)) {
	s.listeners.changing, s.listeners.changed = append(s.listeners.changing, before), append(s.listeners.changed, after)
}

// OnLeaving is the last chance to use the connection. Unlike the other listeners, it is called outside a step.
func (s *Session) OnLeaving(tell func()) { s.listeners.leaving = append(s.listeners.leaving, tell) }

// OnLease tells the time of each step while the server is answering: hardly a commit can have been missed until then.
func (s *Session) OnLease(tell func(time.Time)) { s.listeners.lease = append(s.listeners.lease, tell) }

// OnDisconnect tells of each connection that ends or fails to start. News means that no failure is on record yet.
func (s *Session) OnDisconnect(tell func(news bool)) {
	s.listeners.disconnect = append(s.listeners.disconnect, tell)
}

// OnClose is the last chance to write a note to the cache.
func (s *Session) OnClose(tell func()) { s.listeners.close = append(s.listeners.close, tell) }
