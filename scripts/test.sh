#!/bin/bash
# Runs every check, goes on past a failure, and ends with the counts. Logs are kept in build/logs.
set -uo pipefail
export NOT_CRAN=true
# Builds are quicker so, and the tests and the installation checks share their compiled crates.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false CARGO_PROFILE_RELEASE_LTO=false
locale -a | grep -qix 'C.utf-\?8' && export LC_ALL=C.UTF-8
logs=build/logs
rm -rf $logs
mkdir -p $logs

# A step counts as the tests that it reports, or else as one.
step() {
  local name=$1 log="$logs/${1// /-}.log" started=$SECONDS status passed failed
  shift
  "$@" >"$log" 2>&1
  status=$?
  read -r passed failed < <(awk '/^test result:/ { p += $4; f += $6 } END { print p + 0, f + 0 }' "$log")
  if ((status != 0)); then
    ((failed > 0)) || failed=1
    tail -n 150 "$log"
  elif ((passed == 0)); then
    passed=1
  fi
  echo "$passed $failed" >>$logs/counts
  echo "$( ((status == 0)) && echo ok || echo FAILED)  $name: $passed passed, $failed failed, $((SECONDS - started)) s"
  grep '^Skipped:' "$log"
  return "$status"
}

in_binding() { (cd r-package/src/rust && CARGO_TARGET_DIR="$OLDPWD/target/r" "$@"); }

rust_checks() {
  step "rustfmt" cargo fmt --check
  step "cargo check" cargo check --locked --all-targets --all-features
  step "clippy" cargo clippy --locked --all-targets --all-features -- -D warnings
  step "Rust tests" cargo test --locked --all-features
  step "Rust docs" env RUSTDOCFLAGS="-D warnings" cargo doc --locked --no-deps --all-features
  # The tests have built these. `cargo run` would build the crate again.
  for example in quick_start own_curves own_estimand; do
    step "example $example" "${CARGO_TARGET_DIR:-target}/debug/examples/$example"
  done
}

binding_and_install_checks() {
  step "rustfmt of the binding" in_binding cargo fmt --check
  step "clippy of the binding" in_binding cargo clippy --locked --release --all-targets -- -D warnings
  step "toolchain messages" bash scripts/check-install.sh toolchain_messages
  step "install_git" bash scripts/check-install.sh install_git
  step "cargo package" bash scripts/check-install.sh cargo_package
  step "git dependency" bash scripts/check-install.sh git_dependency
}

r_checks() {
  step "lintr" Rscript scripts/lint.R
  step "index of the help" Rscript scripts/check-index.R
  step "small study" Rscript validation/small-study.R
  step "code in the docs" Rscript scripts/run-docs.R
  step "demo" Rscript scripts/demo.R
}

echo "Building the crate and the R package. On two cores, the checks take 15 to 30 minutes."
# Most steps keep only one core busy, so they run side by side.
rust_checks &
rust_job=$!
step "R install" sh scripts/install.sh
binding_and_install_checks &
XZ_OPT=-0 step "tarball and R CMD check" bash scripts/check-install.sh tarball &
r_checks &
step "sweep" Rscript validation/sweep/run.R 1 300 &
step "R tests" Rscript scripts/test-r.R
# This needs the R package, and the example that the Rust tests build.
wait $rust_job
step "R and Rust agree" Rscript validation/parity.R
wait

read -r passed failed < <(awk '{ p += $1; f += $2 } END { print p, f }' $logs/counts)
echo "$passed passed, $failed failed"
((failed == 0))
