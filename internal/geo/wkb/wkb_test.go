package wkb

import (
	"encoding/binary"
	"errors"
	"testing"
)

func TestBigEndianWithFlags(t *testing.T) {
	g, epsg, err := ParseText("00A000000100000F113FF000000000000040000000000000004008000000000000")
	if text, _ := Text(g); text != "POINT Z (1 2 3)" || epsg != 3857 || err != nil {
		t.Errorf("got %s in %d, %v", text, epsg, err)
	}
}

func TestRefusals(t *testing.T) {
	long := binary.LittleEndian.AppendUint32([]byte{1, 2, 0, 0, 0}, MaxVertices+1)
	for want, data := range map[error][]byte{
		ErrSurface: {1, 15, 0, 0, 0, 0, 0, 0, 0}, errDamaged: long, ErrTooManyVertices: append(long, make([]byte, MaxVertices+1)...),
	} {
		if _, _, err := Parse(data); !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	g, _, err := ParseText("GEOMETRYCOLLECTION(POINT EMPTY,POLYGON((0 0,1 1,0 1,0 0)),MULTILINESTRING((0 0,1 1)))")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(Append(nil, g))
	f.Fuzz(func(t *testing.T, data []byte) {
		g, _, err := Parse(data)
		if err != nil {
			return
		}
		if again, _, err := Parse(Append(nil, g)); err != nil || !again.Equal(g) {
			t.Errorf("%v came back as %v, %v", g, again, err)
		}
	})
}
