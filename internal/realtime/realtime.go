// Package realtime asks the operating system for what a control loop needs: punctual sleep,
// priority, and memory that is never paged out.
package realtime
