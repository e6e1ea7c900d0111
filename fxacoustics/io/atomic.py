"""Moved to fxacoustics.files.atomic."""

from fxacoustics.files.atomic import PathLike as PathLike
from fxacoustics.files.atomic import check_target as check_target
from fxacoustics.files.atomic import replacing as replacing
