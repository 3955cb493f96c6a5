//go:build !linux && !darwin

package pulse

import "net"

// KeepQueueShort does nothing on this system.
func KeepQueueShort(net.Conn) {}
