"""The VNNI Forward kernel with its one special instruction emulated, so that any processor can run the rest."""

from llvmlite import ir

from hbscore.kernels.cpu import forward_kernel, vectors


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
    real, vectors.add_byte_products = vectors.add_byte_products, add_byte_products
    try:
        return forward_kernel.forward_scores(*arguments)
    finally:
        vectors.add_byte_products = real
