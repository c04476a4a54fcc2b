#!/usr/bin/env bash
# Runs the benchmarks and summarises them with benchstat. It takes about fifteen
# minutes and 4 GB of memory; give it the machine to itself. With the argument
# "visits" it runs only the whole visits and the sizing, in about five minutes.
set -euo pipefail
cd "$(dirname "$0")"

benchstat=golang.org/x/perf/cmd/benchstat@v0.0.0-20260908200009-22c9c6c9d4da
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
go test -c -o "$work/bench"
bench() { "$work/bench" -test.run '^$' "$@" | tee -a "$work/results" | grep -v '^PASS' >&2; }

bench -test.bench '^Benchmark(Visits|Sizing)$' -test.benchtime 1x
[ "${1:-}" != visits ] || exit 0

# Rounds, not -count, so that a drift of the machine falls on all contestants.
for _ in $(seq "${ROUNDS:-6}"); do
	bench -test.bench '^Benchmark(.*Read|.*Roll|SilentSignIn|HTTP|Redis|Postgres)$' -test.benchtime 500ms
	bench -test.bench '^BenchmarkParallel$' -test.cpu 1,2 -test.benchtime 500ms
done
bench -test.bench '^BenchmarkScale$' -test.cpu 1,2 -test.benchtime 10s
bench -test.bench '^BenchmarkSweep$' -test.benchtime 1x

go run "$benchstat" "results=$work/results"
