// Package durability holds no code but its tests. They run server processes on
// each durable store, and kill the servers, race them, and take the store away.
package durability
