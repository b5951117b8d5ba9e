#!/bin/sh
# Builds the R package's source tarball, with its crates vendored, into the folder $1.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "$1"
destination=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# Crates are vendored afterwards, so that the vignette can use those already compiled.
CARGO_TARGET_DIR="${CARGO_TARGET_DIR:-$root/target/r}" R CMD build "$root/r-package"
name=$(echo aipcw_*.tar.gz)
tar -xzf "$name"
mkdir -p aipcw/inst
cd aipcw/src/rust
cp aipcw/manifest.toml aipcw/Cargo.toml
cargo vendor --locked --quiet vendor >/dev/null
Rscript "$root/scripts/credit-crates.R" vendor ../../inst/COPYRIGHTS
tar -cJf vendor.tar.xz vendor
rm -rf vendor aipcw/Cargo.toml
cd "$work"
tar -czf "$destination/$name" aipcw
echo "Wrote $destination/$name"
