"""The VNNI kernels with their one special instruction emulated, so that any processor can run the rest."""

from unittest.mock import patch

from llvmlite import ir

from hbscore.kernels.cpu import forward_kernel, paths_kernel, vectors


@vectors.intrinsic
def add_byte_products(_, sums, unsigned, signed):
    def emit(context, builder, signature, arguments):
        total, count, word = arguments[0], 4 * sums.lanes, ir.IntType(32)
        first, second = (builder.bitcast(each, ir.VectorType(ir.IntType(8), count)) for each in arguments[1:])
        wide = ir.VectorType(word, count)
        products = builder.mul(builder.zext(first, wide), builder.sext(second, wide))
        for byte in range(4):
            order = ir.Constant(ir.VectorType(word, sums.lanes), list(range(byte, count, 4)))
            total = builder.add(total, builder.shuffle_vector(products, products, order))
        return total

    return sums(sums, unsigned, signed), emit


def forward_scores(*arguments):
    with patch.object(vectors, "add_byte_products", add_byte_products):
        return forward_kernel.forward_scores(*arguments)


def paths(*arguments):
    with patch.object(paths_kernel, "add_byte_products", add_byte_products):
        return paths_kernel.paths(*arguments)
