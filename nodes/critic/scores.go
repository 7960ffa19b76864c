package critic

import (
	"cmp"
	"math"
)

// clearly is how many standard errors a score must lie below another to be worse beyond noise.
const clearly = 2

// result is a policy's place in the run and its score. With no episodes, it was not scored.
type result struct {
	Steps    int     `json:"steps"`
	Updates  int     `json:"updates"`
	Episodes int     `json:"episodes"`
	Return   float64 `json:"return"`
	Success  float64 `json:"success"`

	ReturnStd float64 `json:"return_std,omitempty"`
}

// validation is how well a policy predicts the held-out episodes, in robot units.
type validation struct {
	Error      float64 `json:"error"`
	StillError float64 `json:"still_error"`
}

// scores are the results that a run's summary shows, and that choose its best policy.
type scores struct {
	Pretrained     bool    `json:"pretrained"` // Start is not a random network
	Demonstrations *result `json:"demonstrations"`
	Start          *result `json:"start"`
	Best           *result `json:"best"`
	Last           *result `json:"last"`
	// Peak is the highest score so far. Best is the newest that is not clearly below it.
	Peak       *result     `json:"peak,omitempty"`
	Parent     *result     `json:"parent,omitempty"` // of the policy that pretraining began from
	Validation *validation `json:"validation,omitempty"`
}

// addAsBest takes a result that cannot be ranked, and so is the best for being the newest.
func (s *scores) addAsBest(r *result) { s.Last, s.Best, s.Peak = r, r, r }

// add takes a result, and reports whether it is now the best.
func (s *scores) add(r *result, hasSuccess bool) (best bool) {
	s.Last, s.Peak = r, cmp.Or(s.Peak, s.Best, r)
	peakLead := lead(s.Peak, r, hasSuccess)
	if peakLead > clearly {
		return false
	}
	s.Best = r
	if peakLead <= 0 {
		s.Peak = r
	}
	return true
}

// lead is how many standard errors the old score lies above the newer. Success decides where there
// is any to compare.
func lead(old, newer *result, hasSuccess bool) float64 {
	if old.Episodes == 0 {
		return 0
	}
	m, n := float64(old.Episodes), float64(newer.Episodes)
	gap := old.Return - newer.Return
	variance := old.ReturnStd*old.ReturnStd/max(m-1, 1) + newer.ReturnStd*newer.ReturnStd/max(n-1, 1)
	if hasSuccess && old.Success+newer.Success > 0 {
		pooled := (m*old.Success + n*newer.Success) / (m + n)
		gap, variance = old.Success-newer.Success, pooled*(1-pooled)*(1/m+1/n)
	}
	if gap == 0 {
		return 0
	}
	return gap / math.Sqrt(variance)
}
