// Package drivers holds no code but its tests. They run sqlstore on the drivers that
// the library's own module does not depend on, and behind PgBouncer.
package drivers
