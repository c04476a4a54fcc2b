package bench

import (
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/stretchr/testify/require"
)

// measureRedis reports what one of 64 users' visits costs Redis, in microseconds: inside the
// commands that clients send, and in all, which includes the network.
func measureRedis(b *testing.B, addr string, ours, theirs authServer) {
	client := redis.NewClient(&redis.Options{Addr: addr})
	defer client.Close()
	figures := map[string][]float64{}
	for range *visitRounds {
		for name, s := range map[string]authServer{"lanyard": ours, "scs": theirs} {
			commands, all := redisTime(b, client)
			times, failures := visitUntil(time.Now().Add(*visitTime), s, 64)
			require.Empty(b, failures)
			commandsAfter, allAfter := redisTime(b, client)
			visits := float64(len(times))
			figures[name+"-commands-µs"] = append(figures[name+"-commands-µs"], (commandsAfter-commands)/visits)
			figures[name+"-processor-µs"] = append(figures[name+"-processor-µs"], (allAfter-all)/visits)
		}
	}
	b.ReportMetric(0, "ns/op")
	for unit, values := range figures {
		b.ReportMetric(median(values), unit)
	}
}

// redisTime returns the microseconds so far. The first figure counts a command inside a script
// twice, as INFO commandstats does.
func redisTime(b *testing.B, client *redis.Client) (commands, all float64) {
	return sumOfInfo(b, client, `,usec=(\d+)`), 1e6 * sumOfInfo(b, client, processorSeconds)
}

const processorSeconds = `used_cpu_(?:sys|user):([\d.]+)`

// sumOfInfo adds up the numbers that pattern captures in the answer to INFO.
func sumOfInfo(b *testing.B, client *redis.Client, pattern string) (total float64) {
	info, err := client.Info(b.Context(), "everything").Result()
	require.NoError(b, err)
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(info, -1) {
		value, err := strconv.ParseFloat(match[1], 64)
		require.NoError(b, err)
		total += value
	}
	return total
}
