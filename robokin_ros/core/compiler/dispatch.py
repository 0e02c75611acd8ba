"""Numba's dispatchers, set up to compile as little as possible.

Left alone, Numba optimises a kernel, wraps it for Python and turns it into machine code, and does
all that again inside each caller, and again for each constant that it is called with. Here, a
kernel that is called by another is only translated. The outermost one is optimised, once.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher

from robokin_ros.core.compiler.borrowing import BorrowingCompiler


def dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """`options` are those of `numba.njit`."""
    options |= {"nopython": True, "no_cfunc_wrapper": True}
    return _Outermost(function, locals={}, targetoptions=options, pipeline_class=BorrowingCompiler)


def only_for(fit: Callable[[tuple[Any, ...]], bool], compiled: Any) -> Any:
    """Make a kernel give False, and not compile, for new types of arguments that do not fit."""
    # Numba has no public hook for a call that fits no compiled signature.
    compile_for, type_of = compiled._compile_for_args, compiled.typeof_pyval  # noqa: SLF001

    def any_type_of(value: Any) -> Any:
        try:
            return type_of(value)
        except (numba.NumbaError, NotImplementedError):  # such as an array of objects
            return types.pyobject

    compiled.typeof_pyval = any_type_of
    compiled._compile_for_args = lambda *given: compile_for(*given) if fit(given) else _decline  # noqa: SLF001
    return compiled


def _decline(*_: Any) -> bool:
    return False


class _Outermost(CPUDispatcher):
    """A kernel as Python sees it. Other kernels see its `_Callee`."""

    @cached_property
    def _callee(self) -> _Callee:
        options = {**self.targetoptions, "no_cpython_wrapper": True}
        return _Callee(self.py_func, locals={}, targetoptions=options, pipeline_class=_Translator)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)


class _Callee(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template([types.unliteral(a) for a in arguments], keywords)

    def add_overload(self, result: Any) -> None:
        self.overloads[tuple(result.signature.args)] = result


class _Translator(BorrowingCompiler):
    """Stops at LLVM's intermediate code."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.flags.no_compile = True
        self.state.library = _Unoptimised(context.codegen(), function.__qualname__)
        # Callers find the code by its entry point, for which any unique object will do.
        result = super().compile_extra(function)._replace(entry_point=object())
        context.insert_user_function(result.entry_point, result.fndesc, [result.library])
        return result


class _Unoptimised(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
