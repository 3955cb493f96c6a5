package pulse_test

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/net/http2"

	"cairn/internal/base/pulse"
)

// A tape always has bytes to read, and records those written.
type tape struct {
	net.Conn
	written bytes.Buffer
}

func (*tape) Read(into []byte) (int, error)    { return len(into), nil }
func (t *tape) Write(data []byte) (int, error) { return t.written.Write(data) }

func TestBeatsComeOnlyBetweenFrames(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sent := bytes.NewBufferString(http2.ClientPreface)
		framer := http2.NewFramer(sent, nil)
		_ = framer.WriteSettings()
		_ = framer.WriteHeaders(http2.HeadersFrameParam{StreamID: 1, BlockFragment: []byte("ab")})
		_ = framer.WriteContinuation(1, true, []byte("cd"))
		_ = framer.WriteData(1, false, []byte("data"))
		wire := &tape{}
		conn := pulse.Client(wire)
		receive := func(size int) {
			time.Sleep(pulse.Interval + 1)
			_, _ = conn.Read(make([]byte, size))
			synctest.Wait()
		}
		for _, b := range sent.Bytes() {
			_, _ = conn.Write([]byte{b})
			receive(pulse.Notable)
		}
		_, _ = conn.Read(make([]byte, pulse.Notable/2)) // too soon
		receive(17)                                     // and too little

		var got []http2.FrameType
		wire.written.Next(len(http2.ClientPreface))
		for framer = http2.NewFramer(nil, &wire.written); wire.written.Len() > 0; {
			frame, err := framer.ReadFrame()
			if err != nil {
				t.Fatal(err)
			}
			got = append(got, frame.Header().Type)
		}
		const beat = http2.FrameWindowUpdate
		if want := []http2.FrameType{http2.FrameSettings, beat, http2.FrameHeaders, http2.FrameContinuation, beat, http2.FrameData, beat}; !slices.Equal(got, want) {
			t.Errorf("the frames are %v, want %v", got, want)
		}
	})
}
