"""The polar decoder of a C header: successive cancellation and the CRC, in constant time.

It follows `codes/polar_code.py` and `codes/successive.py` step by step, so that the results agree.
"""

from string import Template

import numpy as np

from jaxcoset.algebra import polynomials
from jaxcoset.codes.polar_code import PolarCode
from jaxcoset.support.limits import SATURATION

_FRACTION_BITS = 23  # of the factors that scale the LLRs
_SIZES = np.arange(129)  # that an int8 can have

_DECODER = Template("""
#define ${PREFIX}_MOTHER_BITS $length

/* For a word of each median size, what its LLRs are multiplied by, in units of 2^-23.
 * The first entry is for a word whose median is in the usual range. */
static const JAXCOSET_TABLE uint32_t ${prefix}_factors[] = {
$factors
};

/* All ones if a < b, and else zero. Volatile, so that a compiler cannot turn it into a branch. */
static inline int32_t ${prefix}_less(int32_t a, int32_t b)
{
    volatile int32_t hidden = -(int32_t)((uint32_t)(a - b) >> 31);
    return hidden;
}

static inline int32_t ${prefix}_min(int32_t a, int32_t b)
{
    return b ^ ((a ^ b) & ${prefix}_less(a, b));
}

static inline int32_t ${prefix}_negated_if(int32_t mask, int32_t a)
{
    return (a ^ mask) - mask;
}

static inline int32_t ${prefix}_size(int32_t a)
{
    return ${prefix}_negated_if(${prefix}_less(a, 0), a);
}

static inline int8_t ${prefix}_clipped(int32_t a)
{
    return (int8_t)-${prefix}_min(-${prefix}_min(a, $saturation), $saturation);
}

/* The factor that brings a word's LLRs to the decoder's scale. */
static inline uint32_t ${prefix}_factor_for(const int8_t *llrs)
{
    int32_t small = 0, large = 0, nonzero = 0, median = 0;
    uint32_t factor = 0;
    for (size_t i = 0; i < ${PREFIX}_WORD_BITS; i++) {
        const int32_t size = ${prefix}_size(llrs[i]);
        small -= ${prefix}_less(size, $least_median);
        large -= ${prefix}_less($most_median, size);
        nonzero -= ${prefix}_less(0, size);
    }
    /* The median of the nonzero sizes, from its highest bit down. */
    for (int32_t bit = 128; bit; bit /= 2) {
        int32_t below = nonzero - ${PREFIX}_WORD_BITS;
        for (size_t i = 0; i < ${PREFIX}_WORD_BITS; i++)
            below -= ${prefix}_less(${prefix}_size(llrs[i]), median | bit);
        median |= bit & ~${prefix}_less(nonzero >> 1, below);
    }
    median &= ${prefix}_less(${PREFIX}_WORD_BITS / 2, small) | ${prefix}_less(${PREFIX}_WORD_BITS / 2, large);
    for (int32_t entry = 0; entry <= 128; entry++)
        factor |= ${prefix}_factors[entry] & (uint32_t)${prefix}_less(entry ^ median, 1);
    return factor;
}

/* An LLR times the factor, to the nearest integer. A half goes to the even one. */
static inline int8_t ${prefix}_scaled(int32_t llr, uint32_t factor)
{
    const int32_t size = ${prefix}_size(llr);
    uint64_t product = 0;
    int32_t fine;
    /* By shifts, since the time of a multiplication can depend on its operands. */
    for (int bit = 0; bit < 8; bit++)
        product += (uint64_t)(factor & (uint32_t)${prefix}_less(0, size >> bit & 1)) << bit;
    fine = (int32_t)((product + 128) >> 8);
    fine = (fine + 16383 + (fine >> 15 & 1)) >> 15;
    return ${prefix}_clipped(${prefix}_negated_if(${prefix}_less(llr, 0), fine));
}

/* Corrects errors. llrs has one number for each bit of a word, at any scale: a positive one favours 0,
 * and a larger one is surer. For hard decisions, pass 127 for a zero and -127 for a one.
 * Returns 0 if the word passes its CRC, and else 1, when the message is only a guess.
 * A wrong message passes with a chance of about 2^-$crc_bits. That is so for erasures too, since this
 * decoder guesses each bit that they leave open. */
static inline int ${prefix}_receive(const int8_t *llrs, uint8_t *message)
{
    /* The LLRs of the current node of each length L are at tree[L] to tree[2 L - 1]. */
    int8_t tree[2 * ${PREFIX}_MOTHER_BITS];
    uint8_t bits[(${PREFIX}_MOTHER_BITS + 7) / 8] = {0}, word[${PREFIX}_WORD_BYTES] = {0};
    const uint32_t factor = ${prefix}_factor_for(llrs);
    uint64_t crc = 0;
    int32_t heard = 0, negative = 0, zero = 0;
    for (size_t i = 0; i < ${PREFIX}_WORD_BITS; i++) {
        negative |= ${prefix}_less(llrs[i], 0);
        zero |= ${prefix}_less(llrs[i], 1);
    }
    for (size_t place = 0; place < ${PREFIX}_MOTHER_BITS; place++)
        tree[${PREFIX}_MOTHER_BITS + place] = ${prefix}_table_bit(${prefix}_unsent, place) ? $unsent_llr : 0;
    for (size_t i = 0, place = 0; i < ${PREFIX}_WORD_BITS; place = (place + 1) % ${PREFIX}_MOTHER_BITS)
        if (!${prefix}_table_bit(${prefix}_unsent, place)) {
            const int8_t llr = ${prefix}_scaled(llrs[i++], factor);
            int8_t *const sum = tree + ${PREFIX}_MOTHER_BITS + place;
            *sum = ${prefix}_clipped(*sum + llr);
            heard -= ${prefix}_less(0, ${prefix}_size(llr));
        }

    for (size_t input = 0; input < ${PREFIX}_MOTHER_BITS; input++) {
        /* Down from the longest node that starts here. But for the root, it is a second half. */
        size_t half = input ? input & (0 - input) : ${PREFIX}_MOTHER_BITS;
        for (size_t i = 0; input && i < half; i++) {
            const int32_t known = ${prefix}_less(0, (int32_t)${prefix}_bit(bits, input - half + i));
            tree[half + i] = ${prefix}_clipped(tree[3 * half + i] + ${prefix}_negated_if(known, tree[2 * half + i]));
        }
        while (half /= 2)
            for (size_t i = 0; i < half; i++) {
                const int32_t a = tree[2 * half + i], b = tree[3 * half + i];
                const int32_t size = ${prefix}_min(${prefix}_size(a), ${prefix}_size(b));
                tree[half + i] = (int8_t)${prefix}_negated_if(${prefix}_less(a ^ b, 0), size);
            }
        if (!${prefix}_table_bit(${prefix}_frozen, input)) {
            const unsigned bit = (unsigned)${prefix}_less(tree[1], 0) & 1u;
            ${prefix}_flip(bits, input, bit);
            crc = crc << 1 | bit;
            crc ^= UINT64_C($crc) & (uint64_t)(int64_t)${prefix}_less(0, (int32_t)(crc >> $crc_bits & 1));
        }
        /* Up through the nodes that end here, each of which adds its second half to its first. */
        for (half = 1; input & half; half *= 2)
            for (size_t i = input + 1 - half; i <= input; i++)
                ${prefix}_flip(bits, i - half, ${prefix}_bit(bits, i));
    }

    for (size_t i = 0, place = 0; i < ${PREFIX}_WORD_BITS; place = (place + 1) % ${PREFIX}_MOTHER_BITS)
        if (!${prefix}_table_bit(${prefix}_unsent, place))
            ${prefix}_flip(word, i++, ${prefix}_bit(bits, place));
    (void)${prefix}_decode(word, message);
    /* Ties decode as zeros, which pass any CRC, so a word with too few nonzero LLRs fails too.
     * So does one with zeros and no negative number, which is bits or probabilities, and not LLRs. */
    return (int)((0 - crc) >> 63) | ((${prefix}_less(heard, $fewest_heard) | (zero & ~negative)) & 1);
}

/* Returns 0 if the test word is received with one weak error, and is not with no signal. */
static inline int ${prefix}_test_receive(void)
{
    int8_t llrs[${PREFIX}_WORD_BITS] = {0};
    uint8_t message[${PREFIX}_MESSAGE_BYTES];
    int failed = ${prefix}_receive(llrs, message) != 1;
    for (size_t i = 0; i < ${PREFIX}_WORD_BITS; i++)
        llrs[i] = ${prefix}_bit(${prefix}_test_word, i) ? -100 : 100;
    llrs[${PREFIX}_WORD_BITS - 1] = (int8_t)(llrs[${PREFIX}_WORD_BITS - 1] / -4);
    failed |= ${prefix}_receive(llrs, message);
    for (size_t i = 0; i < ${PREFIX}_MESSAGE_BYTES; i++)
        failed |= message[i] ^ ${prefix}_test_message[i];
    return failed;
}
""")
FACTOR_BYTES = 4 * len(_SIZES)


def polar_decoder(code: PolarCode, names: dict[str, str]) -> str:
    """The C source of `receive`, which needs the tables `frozen` and `unsent`."""
    quantiser = code.quantiser
    factors = np.append(1, quantiser.usual_median / _SIZES[1:]) / quantiser.step
    fixed = np.rint(np.minimum(factors, SATURATION) * 2**_FRACTION_BITS).astype(int).tolist()
    lines = (", ".join(map(str, fixed[first : first + 8])) for first in range(0, len(fixed), 8))
    steps = np.multiply(_SIZES, 1 / quantiser.step, dtype=np.float32)
    return _DECODER.substitute(
        names,
        length=code.matching.length,
        factors=",\n".join(f"    {line}" for line in lines),
        saturation=SATURATION,
        least_median=np.count_nonzero(steps < quantiser.least_median / quantiser.step),
        most_median=np.count_nonzero(steps <= quantiser.most_median / quantiser.step) - 1,
        unsent_llr=code.matching.unsent_llr,
        crc=hex(code.crc),
        crc_bits=polynomials.degree(code.crc),
        fewest_heard=len(code.information) - 1,
    )


def stack_bytes(code: PolarCode) -> int:
    """Of the arrays of `receive`, without those of the `decode` that it calls."""
    return 2 * code.matching.length + (code.matching.length + code.n) // 8 + 2
