package wire_test

import (
	"bufio"
	"bytes"
	"io"
	"math/rand/v2"
	"reflect"
	"testing"

	"google.golang.org/protobuf/encoding/protodelim"

	"cairn/feature"
	"cairn/internal/data/wire"
	"cairn/internal/testing/testkit"
	cairnv1 "cairn/proto/cairn/v1"
)

const mebibyte = 1 << 20

// stream returns the messages of some pages, each behind its length.
func stream(t testing.TB, pages ...feature.Page) []byte {
	t.Helper()
	var b bytes.Buffer
	for _, p := range pages {
		testkit.Check(t, wire.SendPage(p, func(m *cairnv1.FetchPagesResponse) error {
			_, err := protodelim.MarshalTo(&b, m)
			return err
		}))
	}
	return b.Bytes()
}

// receiveAll reads pages until it fails. Like gRPC, it refuses a message of over 4 MiB.
func receiveAll(stream []byte) (pages []feature.Page, err error) {
	r := bufio.NewReader(bytes.NewReader(stream))
	for {
		p, err := wire.ReceivePage(func() (*cairnv1.FetchPagesResponse, error) {
			m := &cairnv1.FetchPagesResponse{}
			return m, protodelim.UnmarshalOptions{MaxSize: 4 * mebibyte}.UnmarshalFrom(r, m)
		})
		if err != nil {
			return pages, err
		}
		pages = append(pages, p)
	}
}

func randomPages(sizes ...int) []feature.Page {
	noise := rand.NewChaCha8([32]byte{})
	pages := make([]feature.Page, len(sizes))
	for i, size := range sizes {
		fill(rand.New(noise), reflect.ValueOf(&pages[i]).Elem())
		pages[i].Data = make([]byte, size)
		_, _ = noise.Read(pages[i].Data) // never fails
	}
	return pages
}

func checkPages(t *testing.T, want []feature.Page) {
	t.Helper()
	got, err := receiveAll(stream(t, want...))
	testkit.Fails(t, err, io.EOF, "")
	testkit.Equal(t, "pages", len(got), len(want))
	for i, p := range got {
		testkit.Equal(t, "same data", bytes.Equal(p.Data, want[i].Data), true)
		p.Data, want[i].Data = nil, nil
		checkSame(t, p, want[i])
	}
}

func TestPagesOfAnySizeArriveWholeInSmallMessages(t *testing.T) {
	checkPages(t, randomPages(0, 1, mebibyte, mebibyte+1, 0, 4*mebibyte+1, 100))
}

func TestPartOfAPageIsNeverTakenForAPage(t *testing.T) {
	whole := stream(t, randomPages(10, mebibyte+100)...)
	got, err := receiveAll(whole[:len(whole)-1])
	testkit.Fails(t, err, io.ErrUnexpectedEOF, "")
	testkit.Equal(t, "pages", len(got), 1)
}

func TestSendingAPageStopsAtTheFirstFailure(t *testing.T) {
	sends := 0
	err := wire.SendPage(randomPages(2 * mebibyte)[0], func(*cairnv1.FetchPagesResponse) error { sends++; return feature.ErrUnavailable })
	testkit.Fails(t, err, feature.ErrUnavailable, "")
	testkit.Equal(t, "sends", sends, 1)
}

func FuzzPageStream(f *testing.F) {
	var piece bytes.Buffer
	_, err := protodelim.MarshalTo(&piece, &cairnv1.FetchPagesResponse{Data: []byte("first piece"), More: true})
	testkit.Check(f, err)
	f.Add(stream(f, randomPages(0, 9)...))
	f.Add(append(piece.Bytes(), stream(f, randomPages(3)...)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		pages, _ := receiveAll(data)
		checkPages(t, pages)
	})
}
