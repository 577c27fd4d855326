"""A step of xoshiro256++ in every lane."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from spillnet.numerics.layout import WIDTH
from spillnet.numerics.tuned.lockstep import LANES

_BITS_OF_ONE = 0x3FF0000000000000


def _type_step(_: Any, words: Any) -> Any:
    """The words' lanes hold bits, and not floats."""
    result = types.Tuple([LANES, words])

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        whole = ir.VectorType(ir.IntType(64), WIDTH)
        number = ir.VectorType(ir.DoubleType(), WIDTH)

        def rotated(word: Any, places: int) -> Any:
            return builder.or_(builder.shl(word, whole(places)), builder.lshr(word, whole(64 - places)))

        a, b, c, d = (builder.bitcast(word, whole) for word in cgutils.unpack_tuple(builder, values[0]))
        bits = builder.add(rotated(builder.add(a, d), 23), a)
        c = builder.xor(c, a)
        d = builder.xor(d, b)
        new = builder.xor(a, d), builder.xor(b, c), builder.xor(c, builder.shl(b, whole(17))), rotated(d, 45)
        one_to_two = builder.bitcast(builder.or_(builder.lshr(bits, whole(12)), whole(_BITS_OF_ONE)), number)
        new_words = cgutils.pack_array(builder, [builder.bitcast(word, number) for word in new])
        return context.make_tuple(builder, result, [builder.fsub(one_to_two, number(1 - 2.0**-53)), new_words])

    return result(words), emit


step = intrinsic(_type_step)
