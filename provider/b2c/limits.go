package b2c

// The limits on input. docs/b2c-policies.md states them too.
const (
	maxFileBytes        = 16 << 20 // before and after its placeholders are filled
	maxTotalBytes       = 256 << 20
	maxFiles            = 10_000
	maxXMLDepth         = 100
	maxAttributes       = 100 // of one element
	maxChain            = 256 // files, from a policy to its last base
	maxJourneyDepth     = 16  // sub-journeys within sub-journeys
	maxPlaceholderDepth = 8   // placeholders within the values of placeholders
	maxAppSettingsBytes = 4 << 20
	// maxNotes bounds what is remembered about the placeholders of one file.
	maxNotes = 1000

	// maxWork bounds what a small file can grow into through inclusion: the
	// elements that are merged or read for one policy.
	maxWork = 5_000_000
	// maxSteps bounds a journey with its sub-journeys written out, as
	// provider.NewFlow does.
	maxSteps = 10_000

	// maxMemory bounds what Load holds at one time: one chain of parsed files, and
	// the policies and messages so far. A process that is limited to 2 GiB of
	// address space has about 500 MiB of heap, and the collector needs as much again
	// as is held.
	maxMemory = 192 << 20
	// While Load holds less than this, it keeps a parsed file for when it is
	// needed. Otherwise it parses the file again then.
	maxCached = 8 << 20
)

// What things take in memory, in bytes, without their text.
const (
	pointerCost    = 8
	stringCost     = 16
	ruleCost       = 24
	valueCost      = 64
	nodeCost       = 128
	claimCost      = 176
	problemCost    = 192
	stepCost       = 256
	definitionCost = 320 // in the maps of a file and of a resolver
	profileCost    = 640
)

// A budget counts the memory that Load holds. Once it is exceeded it stays so,
// and loading stops.
type budget struct {
	used int
	// exceeded is where that happened.
	exceeded *place
}

// take reports whether that many more bytes may be held.
func (b *budget) take(at place, bytes int) bool {
	b.used += bytes
	if b.used > maxMemory && b.exceeded == nil {
		b.exceeded = new(at)
	}
	return b.exceeded == nil
}

// A reservation is a part of a budget that is released as a whole.
type reservation struct {
	*budget
	taken int
}

func (l *reservation) take(at place, bytes int) bool {
	l.taken += bytes
	return l.budget.take(at, bytes)
}

func (l *reservation) release() {
	l.used -= l.taken
	l.taken = 0
}

func textCost(texts ...string) (bytes int) {
	for _, text := range texts {
		bytes += len(text)
	}
	return bytes
}
