package postgis

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"cairn/internal/base/queue"
)

const (
	askEvery = time.Second
	// silence is how long a host may take to say whether it is a primary.
	silence = 5 * time.Second
	// headStart is how long, at the start, the other hosts have to prove newer than a primary that has answered.
	headStart = 2 * time.Second
)

// A locator keeps asking each host of a URL whether it is a primary, and aims new connections at the newest.
// A primary that hangs closes nothing, so the locator ends the connections to it once another has taken over.
type locator struct {
	log     *slog.Logger
	stop    context.CancelFunc
	asking  sync.WaitGroup
	answers chan struct{}

	mu      sync.Mutex
	hosts   []*host
	current *tenure
}

type host struct {
	// config has only this host, and does not refuse a standby.
	config *pgconn.Config
	asked  bool
	standing
}

// A standing is what a host said last.
type standing struct {
	answered, primary bool
	// timeline rises with each promotion of a standby. A name or an address may pass from one machine to another.
	timeline uint64
	address  string
}

// A tenure is the time for which one host is used.
type tenure struct {
	host *host
	standing
	over context.Context
	end  context.CancelFunc
}

// hostsOf splits a configuration by host. Each keeps its attempts with and without TLS.
func hostsOf(config *pgconn.Config) (hosts []*host) {
	first := &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}
	for _, way := range append([]*pgconn.FallbackConfig{first}, config.Fallbacks...) {
		if i := slices.IndexFunc(hosts, func(h *host) bool { return h.config.Host == way.Host && h.config.Port == way.Port }); i >= 0 {
			hosts[i].config.Fallbacks = append(hosts[i].config.Fallbacks, way)
			continue
		}
		one := config.Copy()
		one.Host, one.Port, one.TLSConfig = way.Host, way.Port, way.TLSConfig
		one.Fallbacks, one.ValidateConnect, one.AfterConnect = nil, nil, nil
		hosts = append(hosts, &host{config: one})
	}
	return hosts
}

func (h *host) String() string {
	return net.JoinHostPort(h.config.Host, strconv.Itoa(int(h.config.Port)))
}

// locate returns a locator, which must be closed. If no host is a primary yet, it aims at one that answers.
func locate(ctx context.Context, config *pgconn.Config, log *slog.Logger) *locator {
	l := &locator{log: log, hosts: hostsOf(config), answers: make(chan struct{}, 1)}
	life, stop := context.WithCancel(context.WithoutCancel(ctx))
	l.stop = stop
	// The URL's target_session_attrs may ask for something else, such as a standby to back up.
	suits := config.ValidateConnect
	if suits == nil {
		suits = pgconn.ValidateConnectTargetSessionAttrsPrimary
	}
	for _, h := range l.hosts {
		l.asking.Go(func() { l.keepAsking(life, h, suits) })
	}
	if len(l.hosts) > 1 {
		l.awaitAnswers(ctx)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	answering := l.hosts[max(slices.IndexFunc(l.hosts, func(h *host) bool { return h.answered }), 0)]
	l.use(cmp.Or(l.newest(), answering))
	return l
}

func (l *locator) awaitAnswers(ctx context.Context) {
	var enough <-chan time.Time
	for {
		select {
		case <-l.answers:
		case <-enough:
			return
		case <-ctx.Done():
			return
		}
		l.mu.Lock()
		all, found := !slices.ContainsFunc(l.hosts, func(h *host) bool { return !h.asked }), l.newest() != nil
		l.mu.Unlock()
		if all {
			return
		} else if found && enough == nil {
			enough = time.After(headStart)
		}
	}
}

func (l *locator) keepAsking(ctx context.Context, h *host, suits pgconn.ValidateConnectFunc) {
	var conn *pgconn.PgConn
	for ; ctx.Err() == nil; queue.Sleep(ctx, askEvery) {
		var said standing
		if conn == nil || conn.IsClosed() {
			conn, _ = pgconn.ConnectConfig(ctx, h.config) // those who use the host report why this fails
		}
		if conn != nil {
			said = ask(ctx, conn, suits)
		}
		l.note(h, said)
	}
	if conn != nil {
		_ = conn.Close(ctx) // there is nothing more to do with it
	}
}

func ask(ctx context.Context, conn *pgconn.PgConn, suits pgconn.ValidateConnectFunc) standing {
	ctx, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	said := standing{primary: suits(ctx, conn) == nil, address: conn.Conn().RemoteAddr().String()}
	// Some hosted services do not tell, and then all timelines count as one.
	if hex, err := valueOf(ctx, conn, `SELECT CASE WHEN NOT pg_is_in_recovery() THEN left(pg_walfile_name(pg_current_wal_lsn()), 8) END`); err == nil {
		said.timeline, _ = strconv.ParseUint(hex, 16, 32)
	}
	if said.answered = !conn.IsClosed(); !said.answered {
		return standing{}
	}
	return said
}

// valueOf runs a query for one value. It prepares nothing, so it works through any pooler.
func valueOf(ctx context.Context, conn *pgconn.PgConn, query string) (string, error) {
	results, err := conn.Exec(ctx, query).ReadAll()
	if err != nil {
		return "", err
	}
	return string(results[0].Rows[0][0]), nil
}

func (l *locator) note(h *host, said standing) {
	l.mu.Lock()
	defer l.mu.Unlock()
	h.asked, h.standing = true, said
	queue.Signal(l.answers)
	now, best := l.current, l.newest()
	switch {
	case now == nil || best == nil:
	case now.host == best && (!now.primary || best.timeline < now.timeline): // it has been promoted, or rebuilt
		now.standing = best.standing
	case best.timeline < now.timeline: // a former primary that wakes lacks the later commits
	case best.timeline > now.timeline || !now.host.primary || now.host.address != now.address:
		l.log.Warn("moving to another PostgreSQL primary", "host", best.String(), "timeline", best.timeline)
		now.end()
		l.use(best)
	}
}

// newest returns the primary with the latest timeline, or nil. Of equals it prefers the one in use, and then the first.
func (l *locator) newest() (best *host) {
	for _, h := range l.hosts {
		if h.primary && (best == nil || h.timeline > best.timeline || h.timeline == best.timeline && l.current != nil && h == l.current.host) {
			best = h
		}
	}
	return best
}

func (l *locator) use(h *host) {
	l.current = &tenure{host: h, standing: h.standing}
	l.current.over, l.current.end = context.WithCancel(context.Background())
}

// aim changes the configuration of one connection, which then ends with the tenure of its host.
func (l *locator) aim(config *pgconn.Config) {
	l.mu.Lock()
	now := l.current
	l.mu.Unlock()
	to := now.host.config
	config.Host, config.Port, config.TLSConfig, config.Fallbacks = to.Host, to.Port, to.TLSConfig, to.Fallbacks
	config.DialFunc = func(ctx context.Context, network, address string) (net.Conn, error) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		defer context.AfterFunc(now.over, cancel)()
		conn, err := to.DialFunc(ctx, network, address)
		if err != nil && now.over.Err() != nil {
			return nil, net.ErrClosed // as the caller has cancelled nothing
		} else if err != nil {
			return nil, err
		}
		return tenant{conn, context.AfterFunc(now.over, func() { _ = conn.Close() })}, nil
	}
}

// A tenant is a connection that a tenure's end would close.
type tenant struct {
	net.Conn
	forget func() bool
}

func (t tenant) Close() error {
	t.forget()
	return t.Conn.Close()
}

func (l *locator) close() {
	l.stop()
	l.asking.Wait()
}
