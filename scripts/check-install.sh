#!/bin/bash
# Installs by one of the ways that users do, outside the checkout, and runs the rotterdam analysis.
set -euo pipefail
root=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# A repository of the files as they are now, committed or not.
snapshot() {
  mkdir "$work/repository"
  git -C "$root" ls-files -z --cached --others --exclude-standard |
    tar -C "$root" --null --ignore-failed-read -T - -cf - | tar -C "$work/repository" -xf -
  git -C "$work/repository" init -q
  git -C "$work/repository" add -A
  git -C "$work/repository" -c user.name=check -c user.email=check@example.invalid -c commit.gpgsign=false commit -qm Snapshot
}

main_job() { Rscript "$root/scripts/main-job.R" "$@"; }

# Runs a command that takes the arguments of `aipcw`, and holds its numbers against R's.
rust_job() {
  main_job export "$work/rotterdam.csv"
  DIGITS=10 "$@" "$work/rotterdam.csv" 1095,1825,2920 730 >"$work/printed.txt"
  main_job compare "$work/printed.txt"
}

cargo_package() {
  snapshot
  cd "$work/repository"
  cargo package --quiet --no-verify
  # With the archive's own dates, cargo would take an earlier build for a fresh one.
  tar -C "$work" -mxzf "$CARGO_TARGET_DIR"/package/aipcw-*.crate
  cd "$work"/aipcw-*
  cargo install --quiet --locked --debug --path . --root "$work/installed"
  rust_job "$work/installed/bin/aipcw"
}

git_dependency() {
  snapshot
  cargo new --quiet --vcs none "$work/consumer"
  cd "$work/consumer"
  cp "$root"/src/bin/aipcw/*.rs src
  cp "$root/Cargo.lock" .
  cargo add --quiet aipcw --git "file://$work/repository" --no-default-features --features models
  cargo add --quiet csv encoding_rs serde_json
  cargo add --quiet clap --no-default-features --features std,derive,help,usage,error-context,suggestions
  rust_job cargo run --quiet --
}

install_git() {
  snapshot
  mkdir "$work/library"
  cd "$work"
  Rscript -e 'remotes::install_git("file://" |> paste0(getwd(), "/repository"), subdir = "r-package",
    lib = "library", dependencies = FALSE, force = TRUE, git = "external", repos = character())'
  main_job library "$work/library"
}

# --as-cran always asks CRAN about cycles and orphaned packages, and stops if there is no answer.
empty_cran() {
  mkdir -p "$work"/cran/{src/contrib,web/packages}
  touch "$work/cran/src/contrib/PACKAGES"
  Rscript -e 'saveRDS(cbind(Package = character(), Maintainer = character()), commandArgs(TRUE))' \
    "$work/cran/web/packages/packages.rds"
  echo "options(repos = c(CRAN = 'file://$work/cran'))" >"$work/profile.R"
  export R_PROFILE_USER="$work/profile.R" R_CRAN_WEB="file://$work/cran"
}

# Its build has an empty cargo home and the flag --offline, so it can use the vendored crates alone.
tarball() {
  cd "$work"
  sh "$root/scripts/tarball.sh" .
  empty_cran
  # The tests have a step of their own. The settings leave out what needs the network.
  unset CARGO_TARGET_DIR CARGO_PROFILE_RELEASE_LTO
  _R_CHECK_FORCE_SUGGESTS_=false _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false \
    R CMD check --as-cran --no-manual ${CHECK_FLAGS---no-tests} aipcw_*.tar.gz
  grep -q -- --offline aipcw.Rcheck/00install.out
  grep -q '^extendr-api ' aipcw.Rcheck/aipcw/COPYRIGHTS
  # Of the notes, this is the one that an edit to the help brings back.
  if grep 'Rd line widths.*NOTE' -A4 aipcw.Rcheck/00check.log; then return 1; fi
  if grep '^Status:.*\(ERROR\|WARNING\)' aipcw.Rcheck/00check.log; then return 1; fi
  main_job library "$work/aipcw.Rcheck"
}

toolchain_messages() {
  mkdir "$work/bin"
  cd "$root/r-package"
  for version in 'exit 1' 'echo rustc 1.60.0'; do
    printf '#!/bin/sh\n%s\n' "$version" | tee "$work/bin/cargo" >"$work/bin/rustc"
    chmod +x "$work"/bin/*
    if PATH="$work/bin:$PATH" ./configure 2>>"$work/said"; then return 1; fi
  done
  tr '\n' ' ' <"$work/said" | grep 'no working cargo.*rustup.rs.*but found rustc 1.60.0.*rustup update'
  printf '#!/bin/sh\necho cargo 1.65.0\n' >"$work/bin/cargo"
  printf '#!/bin/sh\necho rustc 9.0.0\n' >"$work/bin/rustc"
  if PATH="$work/bin:$PATH" ./configure 2>"$work/said"; then return 1; fi
  tr '\n' ' ' <"$work/said" | grep 'but found cargo 1.65.0'
  # The manifest's version is the one that configure asks for, and the others must agree with it.
  oldest=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$root/Cargo.toml")
  grep "rustc (>= $oldest)" DESCRIPTION
  grep "rust-version = \"$oldest\"" src/rust/Cargo.toml
  grep "Rust $oldest or later" "$root/docs/installation.md"
}

case "$1" in
  cargo_package | git_dependency)
    export CARGO_TARGET_DIR="$root/target"
    "$1"
    ;;
  install_git | tarball | toolchain_messages)
    export CARGO_TARGET_DIR="$root/target/r"
    "$1"
    ;;
  *) echo "check-install.sh: unknown way $1" >&2; exit 2 ;;
esac
