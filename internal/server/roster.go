package server

import (
	"net"
	"net/netip"
	"slices"
	"sync"

	"cairn/internal/server/budget"
)

// maxStrangers bounds the connections on which no call has been let in yet.
const maxStrangers = 1024

// A roster bounds the connections of all ports. A new one is never turned away, as
// then strangers could shut out users; it takes the place of another stranger's.
type roster struct {
	places *budget.Pool
	room   int

	mu        sync.Mutex
	strangers []*conn // oldest first
	bySource  map[netip.Prefix]int
	known     map[*conn]*budget.Claim
}

func newRoster(size int) *roster {
	return &roster{
		places: budget.NewPool(size, "connections", "--max-connections"), room: min(size, maxStrangers),
		bySource: map[netip.Prefix]int{}, known: map[*conn]*budget.Claim{},
	}
}

// sourceOf counts an IPv6 network as one address, as one machine may have all of it.
func sourceOf(remote net.Addr) netip.Prefix {
	parsed, _ := netip.ParseAddrPort(remote.String())
	address := parsed.Addr().Unmap()
	source, _ := address.Prefix(min(address.BitLen(), 64))
	return source
}

// add returns the connection that must make room, if any: the oldest of the source that has most.
func (r *roster) add(c *conn) (evicted *conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.strangers = append(r.strangers, c)
	if r.bySource[c.source]++; len(r.strangers) <= r.room {
		return nil
	}
	evicted = slices.MaxFunc(r.strangers, func(a, b *conn) int { return r.bySource[a.source] - r.bySource[b.source] })
	r.removeStranger(evicted)
	return evicted
}

// assign counts a connection as that of the first user to call on it.
func (r *roster) assign(c *conn, user string) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.known[c] != nil {
		return nil
	}
	place := r.places.Open(user)
	if err := place.Take(1); err != nil {
		return err
	}
	if !r.removeStranger(c) {
		place.Close()
		return errConnectionClosed
	}
	r.known[c] = place
	return nil
}

func (r *roster) remove(c *conn) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.removeStranger(c)
	r.known[c].Close()
	delete(r.known, c)
}

func (r *roster) removeStranger(c *conn) (found bool) {
	i := slices.Index(r.strangers, c)
	if i < 0 {
		return false
	}
	r.strangers = slices.Delete(r.strangers, i, i+1)
	if r.bySource[c.source]--; r.bySource[c.source] == 0 {
		delete(r.bySource, c.source)
	}
	return true
}

// dismissStrangers closes their connections, as gRPC does not stop during a handshake.
func (r *roster) dismissStrangers() {
	r.mu.Lock()
	strangers := slices.Clone(r.strangers)
	r.mu.Unlock()
	for _, c := range strangers {
		_ = c.Close() // it may have closed by itself
	}
}
