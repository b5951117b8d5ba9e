# The R package is installed into build/library, so the user's own libraries are left alone.
export R_LIBS := $(CURDIR)/build/library$(if $(R_LIBS),:$(R_LIBS))
export PATH := $(PATH):$(HOME)/.cargo/bin

INSTALL = sh scripts/install.sh

.PHONY: demo quick test test-latest install bench study tarball pages help-pages clean

demo: install
	Rscript scripts/demo.R

quick:
	sh scripts/setup.sh test
	bash scripts/quick.sh

test:
	sh scripts/setup.sh test
	bash scripts/test.sh

test-latest:
	sh scripts/test-latest.sh $(foreach pattern,$(FILES),'$(pattern)')

install:
	sh scripts/setup.sh run
	$(INSTALL)

bench:
	sh scripts/setup.sh bench
	$(INSTALL)
	cargo bench --bench kernel
	Rscript benches/r/run.R

study:
	sh scripts/setup.sh study
	$(INSTALL)
	Rscript validation/sweep/run.R 1 5000 2
	Rscript validation/study.R

tarball:
	sh scripts/setup.sh test
	sh scripts/tarball.sh build

pages:
	sh scripts/setup.sh test
	$(INSTALL)
	Rscript scripts/demo.R docs/figures/rotterdam.png
	LC_ALL=C.UTF-8 Rscript scripts/pages.R

help-pages:
	sh scripts/setup.sh help
	Rscript -e 'library(generics); library(ggplot2); roxygen2::roxygenise("r-package", load_code = "source")'

clean:
	rm -rf build target r-package/src/*.o r-package/src/*.so
	cd r-package && ./cleanup
