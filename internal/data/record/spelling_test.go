package record

import (
	"testing"
	"time"

	"cairn/feature"
)

func decimal(text string) feature.Value {
	v, _ := feature.Decimal(text)
	return v
}

var kolkata = feature.ZonedTime(time.Date(2024, 7, 1, 0, 0, 0, 0, time.FixedZone("", 19800)))

func TestSpellingsSurviveARowAndAreHiddenUnderNoField(t *testing.T) {
	fields := []feature.Field{{ID: 3, Name: "a", Type: feature.TypeFloat}, {ID: 4, Name: "b", Type: feature.TypeTime}, {ID: 5, Name: "c", Type: feature.TypeDate}}
	f := feature.Feature{Attributes: []feature.Attribute{{Name: "a", Value: decimal("19.90")}, {Name: "b", Value: kolkata}, {Name: "c", Value: feature.Value{}.Spelled("infinity")}}}
	var row Row
	schema := NewSchema(fields)
	if err := schema.Encode(&row, f); err != nil || schema.Validate(row) != nil {
		t.Fatal(err, schema.Validate(row))
	}
	var plain []byte
	back, _ := schema.Decode(row)
	for i, a := range f.Attributes {
		if plain = AppendValue(plain, fields[i].ID, a.Value.Plain()); back.Attributes[i] != a {
			t.Errorf("%v came back as %v", a, back.Attributes[i])
		}
	}
	if got := Respelled(plain, row.Attributes); string(got) != string(row.Attributes) {
		t.Errorf("a row without its spellings got them back as %q", got)
	}
	orphan := AppendValue(AppendValue(nil, spellings+4, feature.Text("1.0")), 3, feature.Float(1))
	if f, err := schema.Decode(Row{Attributes: orphan}); err != nil || f.Get("a") != feature.Float(1) {
		t.Errorf("another field's spelling gave %v, %v", f, err)
	}
}

func TestOnlyDigitsThatAFloatLacksMakeADecimal(t *testing.T) {
	for text, want := range map[string]struct {
		kept  string
		needs bool
	}{
		"19.90": {"19.9", false}, "+.5": {"0.5", false}, "1e3": {"1000", false}, "123.456000000000003": {"123.456", false},
		"123456789.12345679104328": {"123456789.12345679", false}, "1234567890123456.7": {"1234567890123456.7", false},
		"-0012345678901234567890.0123456789": {"-12345678901234567890.0123456789", true}, "0.100000000000000000001": {"0.100000000000000000001", true},
	} {
		if v, ok := ParseNumber(text); !ok || WithoutNoise(v).String() != want.kept || NeedsDecimal(v) != want.needs {
			t.Errorf("%s is kept as %v, and needs a decimal: %v", text, WithoutNoise(v), NeedsDecimal(v))
		}
	}
}

func TestRetypingKeepsTheMeaningOrRefuses(t *testing.T) {
	types := map[string]feature.Field{}
	for _, f := range feature.FieldTypes() {
		types[f.TypeName()] = f
	}
	const misfit = "NULL?"
	for _, c := range []struct {
		from     feature.Value
		to, want string
	}{
		{feature.Text(" 007 "), "int", "7"}, {feature.Text("1.5"), "int", misfit}, {feature.Text("1e999999999"), "int", misfit}, {feature.Text("0e-999999999"), "int", "0"},
		{feature.Float(3), "int", "3"}, {feature.Text("9223372036854775808"), "int", misfit}, {feature.Text(""), "int", "NULL"}, {feature.Bool(true), "int", "1"},
		{feature.Int(1<<53 + 1), "float", misfit}, {feature.Int(1<<53 + 1), "decimal", "9007199254740993"}, {feature.Text("19.90"), "decimal", "19.90"},
		{decimal("19.90"), "float", "19.9"}, {feature.Text("NaN"), "float", misfit}, {feature.Text("Yes"), "bool", "true"}, {feature.Int(2), "bool", misfit},
		{kolkata, "text", "2024-07-01T00:00:00+05:30"}, {kolkata, "date", "2024-07-01"}, {kolkata.Plain(), "date", misfit},
		{feature.Text("2024-07-01 09:30:00-03:00"), "time", "2024-07-01T09:30:00-03:00"}, {feature.Text("2024-07-01 09:30:00"), "time", misfit},
		{feature.Text("{A0EEBC999C0B4EF8BB6D6BB9BD380A11}"), "uuid", "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"}, {feature.Text("a0ee"), "uuid", misfit},
		{feature.Int(10), "bytes", misfit}, {feature.Bytes([]byte{0x10}), "int", misfit}, {feature.Value{}.Spelled("infinity"), "text", misfit},
	} {
		v, fits := Retyped(c.from, types[c.to])
		if got := v.String() + map[bool]string{false: "?"}[fits]; got != c.want {
			t.Errorf("%q as %s is %s, not %s", c.from, c.to, got, c.want)
		}
	}
}
