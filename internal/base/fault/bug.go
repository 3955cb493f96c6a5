package fault

import (
	"fmt"
	"runtime/debug"
)

// A Bug is a panic that was caught. Its text gives nothing away to a client.
type Bug struct {
	Cause, Stack string
}

func (*Bug) Error() string { return "Cairn met a bug, which the server's log describes" }

// Catch turns a panic into a [Bug]. It is for work whose failure leaves nothing shared half changed.
func Catch(work func() error) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = &Bug{fmt.Sprint(cause), string(debug.Stack())}
		}
	}()
	return work()
}
