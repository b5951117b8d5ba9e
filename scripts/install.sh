#!/bin/sh
# Installs the R package into build/library. Compiled crates are kept in target/r for the next time.
set -eu
mkdir -p build/library
CARGO_TARGET_DIR="$PWD/target/r" R CMD INSTALL --library=build/library r-package
