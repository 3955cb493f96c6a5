package dial_test

import (
	"net"
	"strings"
	"testing"

	"cairn/internal/local/dial"
)

func TestPlainTextNeverGoesThroughAProxy(t *testing.T) {
	reached := make(chan string, 2)
	listen := func(name string) string {
		l, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = l.Close() })
		go func() {
			if conn, err := l.Accept(); err == nil {
				reached <- name
				_ = conn.Close()
			}
		}()
		return l.Addr().String()
	}
	t.Setenv("HTTPS_PROXY", "http://"+listen("proxy"))
	t.Setenv("NO_PROXY", "example.invalid")
	// Go's own exception for this machine knows the name only in lower case.
	conn, err := dial.Connect(strings.Replace(listen("server"), "127.0.0.1", "LocalHost", 1), dial.Credentials{Token: "secret"})
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	if conn.Connect(); <-reached != "server" {
		t.Error("the connection went to the proxy")
	}
}
