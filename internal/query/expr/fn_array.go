package expr

import (
	"cmp"
	"slices"
	"strings"
)

var arrayFunctions = []Function{
	{"array", "value…", "An array of the values.", SeesNulls, func(c *Call) Value { return array(slices.Clone(c.arguments)) }},
	{"string_to_array", "string, delimiter=',', empty_value=''", "The parts of a text.", Strict, func(c *Call) Value {
		if !c.affords(strings.Count(c.Text(0), c.Text(1)) * perItem) {
			return Value{}
		}
		parts := strings.Split(c.Text(0), c.Text(1))
		return array(textItems(filled(parts, c.Text(2))))
	}},
	{"array_to_string", "array, delimiter=',', empty_value=''", "The items joined as text.", Strict, func(c *Call) Value {
		if !c.affords(len(c.items()) * (len(c.Text(1)) + len(c.Text(2)))) {
			return Value{}
		}
		return text(strings.Join(filled(c.texts(0), c.Text(2)), c.Text(1)))
	}},
	{"array_length", "array", "The number of items.", Strict, func(c *Call) Value { return integer(len(c.items())) }},
	{"array_get", "array, pos", "An item, counting from 0, or from the end if negative. `array[pos]` is the same.", Strict, itemAt.Run},
	{"array_first", "array", "The first item.", Strict, func(c *Call) Value { return item(c.items(), 0) }},
	{"array_last", "array", "The last item.", Strict, func(c *Call) Value { return item(c.items(), -1) }},
	{"array_contains", "array, value", "Whether an item equals the value.", Strict, func(c *Call) Value { return boolean(c.find() >= 0) }},
	{"array_find", "array, value", "The place of the first item that equals the value, or else -1.", Strict, func(c *Call) Value { return integer(c.find()) }},
	{"array_sort", "array, ascending=true", "The items in order.", Strict, func(c *Call) Value {
		sorted := slices.SortedStableFunc(slices.Values(c.items()), c.order)
		if !c.arguments[1].IsTrue() {
			slices.Reverse(sorted)
		}
		return array(sorted)
	}},
}

var itemAt = Function{Run: func(c *Call) Value { return item(c.items(), c.count(1)) }}

// items returns those of the first argument.
func (c *Call) items() []Value {
	c.expect(c.arguments[0].kind == arrayKind, 0, "an array")
	return c.arguments[0].items
}

func item(items []Value, i int) Value {
	if i < 0 {
		i += len(items)
	}
	if i < 0 || i >= len(items) {
		return Value{}
	}
	return items[i]
}

func (c *Call) find() int {
	return slices.IndexFunc(c.items(), func(v Value) bool { return c.order(v, c.arguments[1]) == 0 })
}

func textItems(all []string) (items []Value) {
	for _, s := range all {
		items = append(items, text(s))
	}
	return items
}

// texts returns the items of an array as text, or else the one value.
func (c *Call) texts(i int) (all []string) {
	if c.arguments[i].kind != arrayKind {
		return []string{c.Text(i)}
	}
	for _, v := range c.arguments[i].items {
		s, ok := v.text()
		c.expect(ok, i, "made of texts")
		all = append(all, s)
	}
	return all
}

func filled(all []string, otherwise string) []string {
	for i := range all {
		all[i] = cmp.Or(all[i], otherwise)
	}
	return all
}
