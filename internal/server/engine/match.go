package engine

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"cairn/feature"
	"cairn/internal/base/binio"
	"cairn/internal/base/extsort"
	"cairn/internal/base/fault"
	"cairn/internal/data/record"
	"cairn/internal/query/rules"
)

const matchBudget = 48 << 20

// A matcher pairs a layer's features with the rows of an import that have the same keys, by sorting both on disk.
type matcher struct {
	in             *incoming
	oldKey, newKey *feature.Field
	content        *content
	sorter         *extsort.Sorter
	sortRow        []byte
}

const digestSize = 16

type digest [digestSize]byte

func digestOf(data []byte) digest {
	sum := sha256.Sum256(data)
	return digest(sum[:digestSize])
}

// isNew in the minor part of a key sorts the new rows after the old.
const isNew = 1 << 63

func newMatcher(dir string, in *incoming, before, after feature.Layer, sources bool) (*matcher, error) {
	m := &matcher{in: in, oldKey: fieldNamed(before.Fields, in.GetKey()), newKey: fieldNamed(after.Fields, in.GetKey())}
	if m.newKey == nil && in.read > 0 {
		return nil, fault.New(feature.ErrInvalid, "the import of %q has no field %q; name one of its fields as the key", in.GetName(), in.GetKey())
	} else if m.oldKey == nil && before.Features > 0 {
		return nil, errNoKey(in.GetName(), in.GetKey())
	}
	m.content, m.sorter = newContent(after.Fields, sources), extsort.New(dir, matchBudget)
	return m, nil
}

func errNoKey(layer, key string) error {
	return fault.New(feature.ErrInvalid, "the layer %q has no field %q; name another key, or replace it without one", layer, key)
}

func (m *matcher) close() { m.sorter.Close() }

// packRow appends nothing for no row.
func packRow(dst []byte, row *record.Row) []byte {
	if row == nil {
		return dst
	}
	return append(binio.AppendField(dst, row.Geometry), row.Attributes...)
}

func unpackRow(id feature.ID, data []byte) record.Row {
	r := binio.NewReader(data)
	return record.Row{ID: id, Geometry: r.Field(), Attributes: r.Rest()}
}

// add sorts a row under a digest of its key, with a digest of its content, and itself if it is new. It reports a key that is null.
func (m *matcher) add(row record.Row, key *feature.Field, side uint64) (keyless bool, err error) {
	v := record.ValueOf(row.Attributes, key.ID)
	if v.IsNull() {
		return true, nil
	}
	// As text, so that a key is still known after its field has changed its type.
	identity, content := digestOf([]byte(rules.Key(record.Conform(v, *key)))), digestOf(m.content.of(row))
	if m.sortRow = append(append(m.sortRow[:0], identity[:]...), content[:]...); side == isNew {
		m.sortRow = packRow(m.sortRow, &row)
	}
	return false, m.sorter.Add(extsort.Key{Major: binary.BigEndian.Uint64(identity[:]), Minor: side | uint64(row.ID)}, m.sortRow)
}

func (m *matcher) addOld(row record.Row) error {
	keyless, err := m.add(row, m.oldKey, 0)
	if keyless {
		return fault.New(feature.ErrInvalid, "feature %d of the layer %q has no value for the key %q; give it one, or replace the layer without a key", row.ID, m.in.GetName(), m.in.GetKey())
	}
	return err
}

// addNew takes a row whose ID is its number in the import.
func (m *matcher) addNew(row record.Row) error {
	keyless, err := m.add(row, m.newKey, isNew)
	if keyless {
		return m.in.errAt(row.ID, fmt.Errorf("it has no value for the key %q; every feature needs its own", m.in.GetKey()))
	}
	return err
}

// A kin is the feature and the row that have one key. Either may be 0.
type kin struct {
	identity, content digest
	old, row          feature.ID
}

// pair calls differs with each feature and the row that changes it, or nil if none is left of it, and with 0 and each new row.
func (m *matcher) pair(ctx context.Context, differs func(old feature.ID, row *record.Row) error) error {
	var group []kin // with the same major key, so nearly always one
	var major uint64
	leave := func() error {
		for _, k := range group {
			if k.row != 0 {
				continue
			}
			if err := differs(k.old, nil); err != nil {
				return err
			}
		}
		group = group[:0]
		return ctx.Err()
	}
	err := m.sorter.Each(func(key extsort.Key, value []byte) error {
		if key.Major != major {
			if err := leave(); err != nil {
				return err
			}
		}
		major = key.Major
		identity, content, id := digest(value), digest(value[digestSize:]), feature.ID(key.Minor&^isNew)
		i := slices.IndexFunc(group, func(k kin) bool { return k.identity == identity })
		if i < 0 {
			i, group = len(group), append(group, kin{identity: identity, content: content})
		}
		if key.Minor&isNew == 0 {
			return m.joinOld(&group[i], id)
		}
		return m.joinNew(&group[i], content, unpackRow(id, value[2*digestSize:]), differs)
	})
	if err != nil {
		return err
	}
	return leave()
}

func (m *matcher) joinOld(k *kin, id feature.ID) error {
	if k.old != 0 {
		return fault.New(feature.ErrInvalid, "features %d and %d of the layer %q have the same value for the key %q; change one, or replace the layer without a key",
			k.old, id, m.in.GetName(), m.in.GetKey())
	}
	k.old = id
	return nil
}

func (m *matcher) joinNew(k *kin, content digest, row record.Row, differs func(feature.ID, *record.Row) error) error {
	if k.row != 0 {
		return m.in.errAt(row.ID, fmt.Errorf("its key %q is %.40q, as is that of feature %d; every feature needs its own", m.in.GetKey(), record.ValueOf(row.Attributes, m.newKey.ID), k.row))
	}
	if k.row = row.ID; k.old != 0 && content == k.content {
		return nil
	}
	return differs(k.old, &row)
}
