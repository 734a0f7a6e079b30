"""The kinds of R object that rdata's parser stops at, so that a column of them does not stop the others.

It is imported only after that parser has failed, as it extends a class that rdata does not make public.
"""

from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType
from rdata.parser._parser import BYTECODE_SPECIAL_SET, parse_r_object_info
from rdata.parser._xdr import ParserXDR

XDR = b"X\n"  # how the format that R writes by default begins
_WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE = 23, 24, 248, 250  # types, as in R Internals, section 1.8
_HAS_ATTRIBUTES = 0x200


def _placeholder() -> RObject:
    """An empty list, which is refused as a column of the model."""
    return RObject(parse_r_object_info(RObjectType.VEC.value), [], None)


class _AnyAltrep(dict[bytes, Any]):
    """Packages define vectors of their own, whose state only they can read."""

    def __missing__(self, name: bytes) -> Any:
        return lambda state: (_placeholder().info, [])


class _Parser(ParserXDR):
    def parse_R_object(  # noqa: N802
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> RObject:
        references = [] if reference_list is None else reference_list
        if info_int not in {kind.value for kind in BYTECODE_SPECIAL_SET}:  # else no flags follow
            flags = self.parse_int()
            if flags & 0xFF in (_WEAK_REFERENCE, _RAW, _PACKAGE, _BASE_NAMESPACE):
                return self._skip(flags, references)
            self.file.seek(-4, 1)
        return super().parse_R_object(references, bytecode_rep_list, info_int)

    def _skip(self, flags: int, references: list[RObject]) -> RObject:
        kind = flags & 0xFF
        if kind == _RAW:
            self.parse_string(self.parse_int())
        elif kind == _PACKAGE:  # a 0, then its names
            self.parse_int()
            for _ in range(self.parse_int()):
                self.parse_R_object(references)
        if kind in (_WEAK_REFERENCE, _PACKAGE):
            references.append(_placeholder())
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(references)
        return _placeholder()


def parse_leniently(content: bytes) -> RObject:
    """The object in an unpacked .rds file, with an empty list for each part that no model could use."""
    altrep = _AnyAltrep(DEFAULT_ALTREP_MAP)
    return (
        _Parser(memoryview(content)[len(XDR) :], expand_altrep=True, altrep_constructor_dict=altrep).parse_all().object
    )
