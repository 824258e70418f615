//! End-to-end tests: real `xyz` processes on loopback.

mod demo;
mod harness;
mod operators;
