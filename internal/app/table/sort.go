package table

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"

	"cairn/feature"
)

// keys has some bytes for each place, whose order is that of the rows.
type keys struct {
	data []byte
	ends []uint32
}

// add takes the keys in the order of their places. It guesses the room for all from those so far, as growing step by step leaves much garbage.
func (k *keys) add(p place, key []byte) error {
	const sample = 4096
	if p >= sample && len(k.data)+len(key) > cap(k.data) {
		guess := 1.1 * float64(len(k.data)+len(key)) * float64(len(k.ends)) / float64(p)
		k.data = append(make([]byte, 0, int(min(guess, math.MaxInt32))), k.data...)
	}
	if k.data = append(k.data, key...); len(k.data) > math.MaxInt32-len(key) {
		return errors.New("the field has over 2 GiB of text, which is too much to sort")
	}
	k.ends[p] = uint32(len(k.data))
	return nil
}

func (k *keys) of(p place) []byte {
	if p == 0 {
		return k.data[:k.ends[0]]
	}
	return k.data[k.ends[p-1]:k.ends[p]]
}

// appendKey puts nulls last whichever the direction, and ignores the case and the accents of text.
func appendKey(dst []byte, v feature.Value, descending bool) []byte {
	const sign, exactUpTo = 1 << 63, 1 << 53
	start := len(dst)
	switch t := v.Type(); t {
	case feature.TypeNull:
		return append(dst, math.MaxUint8)
	case feature.TypeInt, feature.TypeFloat:
		bits := math.Float64bits(v.Float()+0) ^ sign
		if bits&sign == 0 {
			bits ^= sign - 1
		}
		if dst = binary.BigEndian.AppendUint64(append(dst, byte(feature.TypeInt)), bits); math.Abs(v.Float()) >= exactUpTo {
			dst = binary.BigEndian.AppendUint64(dst, uint64(v.Int())^sign)
		}
	case feature.TypeDate, feature.TypeTime:
		dst = binary.BigEndian.AppendUint64(append(dst, byte(feature.TypeDate)), uint64(v.Time().UnixMicro())^sign)
	default:
		dst = append(appendFolded(append(dst, byte(t)), v.String()), 0)
	}
	for i := start; i < len(dst) && descending; i++ {
		dst[i] = ^dst[i]
	}
	return dst
}

// sort orders places by their keys, eight bytes at a time. Those with equal keys stay in order.
func (k *keys) sort(places, spare []place, digits []uint64, from int) {
	const few = 64
	if len(places) <= few {
		slices.SortStableFunc(places, func(a, b place) int { return bytes.Compare(k.of(a), k.of(b)) })
		return
	}
	longest := 0
	for _, p := range places {
		var digit [8]byte
		key := k.of(p)
		copy(digit[:], key[min(from, len(key)):])
		digits[p], longest = binary.BigEndian.Uint64(digit[:]), max(longest, len(key))
	}
	radixSort(places, spare, digits)
	for len(places) > 0 && longest > from+8 {
		equal := 1
		for equal < len(places) && digits[places[equal]] == digits[places[0]] {
			equal++
		}
		k.sort(places[:equal], spare, digits, from+8)
		places = places[equal:]
	}
}

// radixSort orders places by their numbers, none of which is negative. Those with equal numbers stay in order.
func radixSort[T uint64 | feature.ID](places, spare []place, numbers []T) {
	var differing T
	for _, p := range places {
		differing |= numbers[p] ^ numbers[places[0]]
	}
	from, to := places, spare[:len(places)]
	for shift := 0; shift < 64; shift += 8 {
		if byte(differing>>shift) == 0 {
			continue
		}
		var next [257]int
		for _, p := range from {
			next[int(byte(numbers[p]>>shift))+1]++
		}
		for i := range 256 {
			next[i+1] += next[i]
		}
		for _, p := range from {
			digit := byte(numbers[p] >> shift)
			to[next[digit]] = p
			next[digit]++
		}
		from, to = to, from
	}
	copy(places, from)
}
