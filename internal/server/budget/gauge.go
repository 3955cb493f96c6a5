package budget

// A Gauge has a claim follow a size that grows in small steps, and seldom takes the pool's lock. It is for one goroutine.
type Gauge struct {
	Claim *Claim
	taken int
}

// Reach sees to it that the claim covers a size.
func (g *Gauge) Reach(size int) error {
	const step = 64 << 10
	if size <= g.taken {
		return nil
	}
	err := g.Claim.Take(size + step - g.taken)
	if err == nil {
		g.taken = size + step
	}
	return err
}
