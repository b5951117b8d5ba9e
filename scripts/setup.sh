#!/bin/sh
# Installs what a task lacks: R and its packages from Debian, or the packages from CRAN for any other R.
set -eu

packages="generics ggplot2 nnet survival"
tools="Rscript:r-base-core make:make cc:build-essential"
case "$1" in
  run) ;;
  test)
    packages="$packages data.table future future.apply gbm glmnet haven knitr lintr polspline progressr ranger remotes"
    packages="$packages Epi lpSolve lubridate MatchIt mice msm riskRegression rmarkdown testthat tibble units withr"
    packages="$packages cowplot patchwork yaml"
    tools="$tools git:git pandoc:pandoc qpdf:qpdf xz:xz-utils checkbashisms:devscripts"
    ;;
  bench) packages="$packages mets msm riskRegression" ;;
  study) packages="$packages future future.apply gbm glmnet polspline ranger" ;;
  help) packages="$packages roxygen2" ;;
  *) echo "setup.sh: unknown task $1" >&2; exit 2 ;;
esac

has() { command -v "$1" >/dev/null 2>&1; }
fail() { echo "$1" >&2; exit 1; }

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

apt_install() {
  echo "Installing from the system's packages: $*"
  as_root apt-get update -qq
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

missing_packages() {
  # shellcheck disable=SC2086
  Rscript -e 'wanted <- commandArgs(TRUE); cat(wanted[vapply(wanted, function(x) system.file(package = x) == "", NA)])' $packages
}

has cargo || fail "Rust is needed. Install it from https://rustup.rs, then run this again."
if [ "$1" = test ] && ! { cargo clippy --version && cargo fmt --version; } >/dev/null 2>&1; then
  echo "Installing with rustup: clippy rustfmt"
  rustup component add clippy rustfmt
fi

absent=""
for tool in $tools; do
  has "${tool%:*}" || absent="$absent ${tool#*:}"
done
has Rscript || absent="$absent r-base-dev"
if [ -n "$absent" ]; then
  has apt-get || fail "Install what these Debian packages provide, then run this again:$absent"
  # shellcheck disable=SC2086
  apt_install $absent
fi

mkdir -p build/library
missing=$(missing_packages)
# The system's R packages are built for the system's R alone.
if [ -n "$missing" ] && has apt-get && [ "$(Rscript -e 'cat(R.home())')" = /usr/lib/R ]; then
  # shellcheck disable=SC2046,SC2086
  apt_install $(printf 'r-cran-%s\n' $missing | tr '[:upper:]' '[:lower:]') || echo "Trying CRAN instead."
  missing=$(missing_packages)
fi
if [ -n "$missing" ]; then
  echo "Installing from CRAN into build/library: $missing"
  # shellcheck disable=SC2086
  Rscript -e 'if ("@CRAN@" %in% getOption("repos")) chooseCRANmirror(ind = 1, local.only = TRUE)' \
    -e 'install.packages(commandArgs(TRUE), "build/library")' $missing
  missing=$(missing_packages)
  [ -z "$missing" ] || fail "These R packages could not be installed: $missing"
fi
