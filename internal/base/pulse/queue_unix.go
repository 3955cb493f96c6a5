//go:build linux || darwin

package pulse

import (
	"net"

	"golang.org/x/sys/unix"
)

// KeepQueueShort keeps the system from taking in megabytes that a thin link is not ready for.
// A ping or a small reply would wait behind them, and a cancelled one would still be sent.
func KeepQueueShort(c net.Conn) {
	const unsent = 32 << 10
	if tcp, ok := c.(*net.TCPConn); ok {
		if raw, err := tcp.SyscallConn(); err == nil {
			// The connection works without it.
			_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, unsent) })
		}
	}
}
