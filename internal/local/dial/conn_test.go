package dial

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc/credentials/insecure"
)

func TestOnlyASilentServerIsGivenUp(t *testing.T) {
	for delay, want := range map[time.Duration]error{silence - time.Second: nil, silence + time.Second: errSilent} {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			go func() {
				for _, pause := range []time.Duration{delay, time.Minute} {
					time.Sleep(pause)
					_, _ = far.Write([]byte{0})
				}
			}()
			var received atomic.Int64
			conn, _, err := watchful{insecure.NewCredentials(), &received}.ClientHandshake(t.Context(), "", near)
			for err == nil && received.Load() < 2 {
				_, err = conn.Read(make([]byte, 1))
			}
			if !errors.Is(err, want) {
				t.Errorf("after %v the error is %v", delay, err)
			}
			_ = near.Close()
			time.Sleep(time.Hour)
		})
	}
}

func TestEachAddressOfANameIsTried(t *testing.T) {
	l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	_, port, _ := net.SplitHostPort(l.Addr().String())
	conn, err := dialer{func(ctx context.Context, _ string) ([]string, error) {
		if _, limited := ctx.Deadline(); limited {
			t.Error("the server's time also bounds the search for its name")
		}
		return []string{"127.0.0.2", "127.0.0.1"}, nil
	}}.dial(t.Context(), "gis.invalid:"+port)
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.Close()
}
