package feature

// A Rule is something that a team asks of a layer's features, or of their form. Its kind says which other members it uses.
// A commit that breaks one fails with [ErrInvalid]. Only what the commit changes is judged.
type Rule struct {
	Kind RuleKind
	// Field is the name of the one that it is about.
	Field string
	// Text is an expression, or an alias.
	Text string
	// Min and Max are written as values of the field are. An empty one is no limit.
	Min, Max string
	// Labels, if there are any, say what a form shows for each of Values.
	Values, Labels Choices
	// Layer is the other one that it needs. Key is the field there that has the values, and Label the one that a form shows for them.
	Layer      LayerID
	Key, Label string
}

// A RuleKind is what a rule asks.
type RuleKind string

// The kinds of rule. Null breaks none but RuleRequired, and a condition is broken only if it is false.
const (
	RuleRequired RuleKind = "required"
	RuleUnique   RuleKind = "unique"
	RuleRange    RuleKind = "range"
	RuleValues   RuleKind = "values"
	// RuleLookup wants the value to be in the Key of a feature of Layer.
	RuleLookup RuleKind = "lookup"
	// RuleDefault has an insert give the field the value of Text in place of null.
	RuleDefault    RuleKind = "default"
	RuleCondition  RuleKind = "condition"
	RuleValid      RuleKind = "valid"
	RuleNoOverlaps RuleKind = "no-overlaps"
	// RuleWithin wants each geometry to be covered by those of Layer.
	RuleWithin RuleKind = "within"
	RuleAlias  RuleKind = "alias"
	// RuleAttachments has the field list files, whose contents are features of Layer.
	RuleAttachments RuleKind = "attachments"
)
