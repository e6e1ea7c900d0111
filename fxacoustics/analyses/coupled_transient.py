"""Moved to fxacoustics.analyses.coupled.transient."""

from fxacoustics.analyses.coupled.transient import coupled_transient as coupled_transient
