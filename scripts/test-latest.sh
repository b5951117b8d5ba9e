#!/bin/sh
# Runs the R tests on conda-forge's R, with the newest packages. Each argument picks files by a pattern, and
# those sets run side by side.
set -eu
command -v micromamba >/dev/null || {
  echo "The tests on the latest R need micromamba, which is not on the PATH. Install it, or run \`make test\`." >&2
  exit 1
}
command -v cargo >/dev/null || { echo "Rust is needed. Install it from https://rustup.rs, then run this again." >&2; exit 1; }

latest=$PWD/build/latest
# conda-forge has no msm for this R.
packages="r-base=4.5 $(printf 'r-%s ' cowplot data.table epi future gbm generics ggplot2 glmnet haven knitr lpsolve lubridate \
  matchit mice nnet patchwork polspline progressr randomforestsrc ranger riskregression rmarkdown survival testthat tibble \
  twang units withr)"
if [ "$(cat "$latest/packages" 2>/dev/null)" != "$packages" ]; then
  echo "Installing from conda-forge into build/latest: $packages"
  rm -rf "$latest"
  mkdir -p "$latest/library"
  # shellcheck disable=SC2086
  micromamba create --yes --prefix "$latest/env" --override-channels --channel conda-forge $packages \
    >"$latest/create.log" 2>&1 || { tail -n 40 "$latest/create.log" >&2; exit 1; }
  echo "$packages" >"$latest/packages"
fi

# Packages that were built for another R must stay out of sight.
unset R_HOME R_LIBS_SITE
export R_LIBS="$latest/library" R_LIBS_USER="$latest/library" R_ENVIRON_USER=/dev/null R_PROFILE_USER=/dev/null
# With the settings of test.sh, only the crates that depend on R's version are built again.
export CARGO_TARGET_DIR="$PWD/target/r" CARGO_INCREMENTAL=0 CARGO_PROFILE_RELEASE_LTO=false NOT_CRAN=true
if locale -a | grep -qix 'C.utf-\?8'; then export LC_ALL=C.UTF-8; fi
in_latest() { micromamba run --prefix "$latest/env" "$@"; }

in_latest R CMD INSTALL --preclean --clean --library="$latest/library" r-package >"$latest/install.log" 2>&1 ||
  { tail -n 40 "$latest/install.log" >&2; exit 1; }
in_latest Rscript -e 'writeLines(R.version.string)'
[ $# -gt 0 ] || set -- .
jobs=""
for pattern; do
  # Output is held until a set ends, so that two do not mix.
  (
    status=0
    output=$(in_latest Rscript scripts/test-r.R --paper-learners "$pattern" 2>&1) || status=1
    printf '%s\n' "$output"
    exit $status
  ) &
  jobs="$jobs $!"
done
status=0
for job in $jobs; do wait "$job" || status=1; done
exit $status
