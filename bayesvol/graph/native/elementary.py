"""exp, log and log1p as LLVM code without branches or calls, so that loops over them vectorise."""

import math
import struct

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding this leaves the nearest integer in the low bits


def literal(value: float) -> str:
    """Write a double exactly."""
    return f"0x{_bits(value):016X}"


def _bits(value: float) -> int:
    return struct.unpack("<Q", struct.pack("<d", value))[0]


def multiply_add(a: str, b: str, c: str) -> str:
    """The instruction for a * b + c, fused where the processor can."""
    return f"call double @llvm.fmuladd.f64(double {a}, double {b}, double {c})"


def _polynomial(coefficients: list[float], x: str) -> str:
    """Leave the polynomial in %poly. Estrin's scheme keeps the chain of dependent steps short."""
    lines, terms, level = [], [literal(c) for c in coefficients], 0
    while len(terms) > 1:
        names = [f"%t{level}.{i}" if len(terms) > 2 else "%poly" for i in range(len(terms) // 2)]
        lines += [f"{name} = {multiply_add(terms[2 * i + 1], x, terms[2 * i])}" for i, name in enumerate(names)]
        lines.append(f"%x{level} = fmul double {x}, {x}")
        terms, x, level = names + terms[2 * len(names) :], f"%x{level}", level + 1
    return "\n".join(lines)


SOURCE = f"""
declare double @llvm.fmuladd.f64(double, double, double)
declare double @llvm.sqrt.f64(double)
declare double @llvm.fabs.f64(double)

define internal double @bv.exp(double %x) {{
%is.low = fcmp olt double %x, -746.0
%floored = select i1 %is.low, double -746.0, double %x
%is.high = fcmp ogt double %floored, 710.0
%y = select i1 %is.high, double 710.0, double %floored
%rounded = {multiply_add("%y", literal(1 / math.log(2)), literal(_ROUNDER))}
%k = fsub double %rounded, {literal(_ROUNDER)}
%coarse = {multiply_add("%k", literal(-_LN2_HIGH), "%y")}
%r = {multiply_add("%k", literal(-_LN2_LOW), "%coarse")}
{_polynomial([1 / math.factorial(i) for i in range(14)], "%r")}
; 2^k in two factors, so that overflow and underflow come out right
%bits = bitcast double %rounded to i64
%biased = sub i64 %bits, {_bits(_ROUNDER) - 2046}
%half = lshr i64 %biased, 1
%rest = sub i64 %biased, %half
%half.bits = shl i64 %half, 52
%rest.bits = shl i64 %rest, 52
%first = bitcast i64 %half.bits to double
%second = bitcast i64 %rest.bits to double
%scaled = fmul double %poly, %first
%result = fmul double %scaled, %second
ret double %result
}}

define internal double @bv.log(double %x) {{
%is.tiny = fcmp olt double %x, {literal(2.0**-1022)}
%raised = fmul double %x, {literal(2.0**54)}
%y = select i1 %is.tiny, double %raised, double %x
%bias = select i1 %is.tiny, double {literal(2.0**52 + 1077)}, double {literal(2.0**52 + 1023)}
; y = 2^k m, with m between sqrt(1/2) and sqrt(2)
%bits = bitcast double %y to i64
%moved = add i64 %bits, {_bits(1.0) - _bits(math.sqrt(0.5))}
%exponent = lshr i64 %moved, 52
%k.bits = or i64 %exponent, {_bits(2.0**52)}
%k.biased = bitcast i64 %k.bits to double
%k = fsub double %k.biased, %bias
%fraction = and i64 %moved, {2**52 - 1}
%m.bits = add i64 %fraction, {_bits(math.sqrt(0.5))}
%m = bitcast i64 %m.bits to double
%less = fsub double %m, 1.0
%more = fadd double %m, 1.0
%s = fdiv double %less, %more
%z = fmul double %s, %s
{_polynomial([2 / (2 * i + 1) for i in range(11)], "%z")}
%log.m = fmul double %s, %poly
%value = {multiply_add("%k", literal(math.log(2)), "%log.m")}
%is.zero = fcmp oeq double %x, 0.0
%outside = select i1 %is.zero, double {literal(-math.inf)}, double {literal(math.nan)}
%is.finite = fcmp olt double %x, {literal(math.inf)}
%inside = select i1 %is.finite, double %value, double %x
%is.positive = fcmp ogt double %x, 0.0
%result = select i1 %is.positive, double %inside, double %outside
ret double %result
}}

define internal double @bv.log1p(double %x) {{
%u = fadd double %x, 1.0
%log.u = call double @bv.log(double %u) alwaysinline
%kept = fsub double %u, 1.0
%lost = fsub double %x, %kept
%ratio = fdiv double %lost, %u
%is.number = fcmp ord double %ratio, 0.0
%mend = select i1 %is.number, double %ratio, double 0.0
%result = fadd double %log.u, %mend
ret double %result
}}
"""
