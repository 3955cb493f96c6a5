package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"cairn/feature"
	"cairn/internal/base/fault"
)

// What the parts of a request take in a server's memory, by the time it has been served.
const (
	// ByteWeight allows for the copies that a commit's bytes go through on their way to the log and the pages.
	ByteWeight = 5
	// ItemWeight is for a nested message or an item of a list, with its entries in maps.
	ItemWeight = 384
	// filterWeight is for each byte of a filter, once that is parsed.
	filterWeight = 128
)

// ErrMalformed refuses a message that cannot be decoded.
var ErrMalformed = fault.New(feature.ErrInvalid, "the request is not a well-formed message, or is nested too deep")

// Weigh estimates the memory that a request will take, without decoding it.
// Its length is no guide, as two bytes can stand for a struct of a hundred.
func Weigh(data []byte, of protoreflect.MessageDescriptor) (int, error) {
	const maxDepth = 1000 // over twice that of the deepest filter
	weight, ok := weighFields(data, of.Fields(), maxDepth)
	if !ok {
		return 0, ErrMalformed
	}
	return ByteWeight*len(data) + weight, nil
}

func weighFields(data []byte, fields protoreflect.FieldDescriptors, depthLeft int) (weight int, ok bool) {
	for len(data) > 0 {
		number, kind, length := protowire.ConsumeField(data)
		if length < 0 || depthLeft == 0 {
			return 0, false
		}
		var value []byte
		if kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(data)
			value, _ = protowire.ConsumeBytes(data[tag:])
		}
		data = data[length:]
		switch field := fields.ByNumber(number); {
		case field == nil:
		case field.Message() != nil:
			inner, ok := weighFields(value, field.Message().Fields(), depthLeft-1)
			if !ok {
				return 0, false
			}
			weight += ItemWeight + inner
		case field.IsList():
			weight += ItemWeight * max(packedItems(value, field.Kind()), 1)
		case field.Name() == "where":
			weight += filterWeight * len(value)
		}
	}
	return weight, true
}

func packedItems(value []byte, kind protoreflect.Kind) (items int) {
	switch kind {
	case protoreflect.StringKind, protoreflect.BytesKind:
		return 1
	case protoreflect.Fixed64Kind, protoreflect.Sfixed64Kind, protoreflect.DoubleKind:
		return len(value) / 8
	case protoreflect.Fixed32Kind, protoreflect.Sfixed32Kind, protoreflect.FloatKind:
		return len(value) / 4
	default:
		for _, b := range value {
			items += int(^b >> 7) // the last byte of a varint
		}
		return items
	}
}
