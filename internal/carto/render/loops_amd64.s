//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define AREA_ROW ((const_TileSize+const_vectorSize)*4)
#define FIELD_ROW ((const_TileSize+const_vectorSize)*2)

#define EIGHT(name, pair0, pair1, pair2, pair3) \
	DATA name<>+0(SB)/8, $pair0; DATA name<>+8(SB)/8, $pair1; \
	DATA name<>+16(SB)/8, $pair2; DATA name<>+24(SB)/8, $pair3; \
	GLOBL name<>(SB), RODATA|NOPTR, $32

// The floats 0 to 7, and the permutation that moves each lane up by one.
EIGHT(lanes, 0x3f80000000000000, 0x4040000040000000, 0x40a0000040800000, 0x40e0000040c00000)
EIGHT(rotate, 0x0000000000000007, 0x0000000200000001, 0x0000000400000003, 0x0000000600000005)

#define ONE(name, value) DATA name<>(SB)/4, $value; GLOBL name<>(SB), RODATA|NOPTR, $4

ONE(one, 0x3f800000)
ONE(half, 0x3f000000)
ONE(eight, 0x41000000)
ONE(narrowest, 0x3b800000)
ONE(far, 0x457ff000)
ONE(magnitude, 0x7fffffff)

#define SPLAT(value, X, Y) MOVL value, AX; VMOVD AX, X; VPBROADCASTD X, Y

// func addSlantsAVX2(cells *[TileSize]areaRow, slants []slant)
TEXT ·addSlantsAVX2(SB), NOSPLIT, $0-32
	MOVQ         slants_base+8(FP), SI
	MOVQ         slants_len+16(FP), BX
	VPXOR        Y14, Y14, Y14
	VBROADCASTSS one<>(SB), Y13
	VBROADCASTSS half<>(SB), Y12
	VADDPS       lanes<>(SB), Y13, Y11
	VMOVDQU      rotate<>(SB), Y10
	XORL         R12, R12
	MOVL         $const_TileSize, R13
	JMP          more

slant:
	MOVL   slant_top(SI), R8 // y
	MOVL   slant_bottom(SI), R9
	MOVL   R8, R10           // top
	MOVL   R8, DI
	SHRL   $8, DI
	IMULQ  $AREA_ROW, DI
	ADDQ   cells+0(FP), DI
	VMOVSS slant_x(SI), X0   // x

row:
	MOVL         R8, R11
	ORL          $(const_subpixels-1), R11
	INCL         R11
	CMPL         R11, R9
	CMOVLGT      R9, R11                  // next
	MOVL         R11, AX
	SUBL         R10, AX
	VCVTSI2SSL   AX, X14, X1
	VMULSS       slant_slope(SI), X1, X1
	VADDSS       slant_x(SI), X1, X1      // nextX
	VMINSS       X0, X1, X2               // left
	VMAXSS       X0, X1, X3
	VMOVAPS      X1, X0
	VSUBSS       X2, X3, X3
	VMAXSS       narrowest<>(SB), X3, X3  // width
	MOVL         R11, AX
	SUBL         R8, AX
	VCVTSI2SSL   AX, X14, X4
	VMULSS       slant_weight(SI), X4, X4
	VDIVSS       X3, X4, X4               // scale
	VCVTTSS2SI   X2, CX
	VADDSS       X2, X3, X1
	VCVTTSS2SI   X1, DX
	INCL         DX                       // the first column that is covered whole
	CMPL         DX, R13
	CMOVLGE      R13, DX
	TESTL        CX, CX
	CMOVLLT      R12, CX
	CMPL         CX, R13
	CMOVLGT      R13, CX                  // column
	VBROADCASTSS X2, Y2
	VBROADCASTSS X3, Y3
	VBROADCASTSS X4, Y4
	VPXOR        Y9, Y9, Y9               // before, in the first lane

columns:
	VCVTSI2SSL   CX, X14, X5
	VBROADCASTSS X5, Y5
	VADDPS       Y11, Y5, Y5
	VSUBPS       Y2, Y5, Y5               // reach
	VSUBPS       Y3, Y5, Y7
	VMAXPS       Y14, Y5, Y6
	VMAXPS       Y14, Y7, Y7
	VMINPS       Y13, Y6, Y6              // near
	VMINPS       Y13, Y7, Y7              // far
	VMULPS       Y6, Y6, Y6
	VMULPS       Y7, Y7, Y7
	VSUBPS       Y7, Y6, Y6
	VMULPS       Y12, Y6, Y6
	VSUBPS       Y13, Y5, Y5
	VMAXPS       Y14, Y5, Y5
	VMINPS       Y3, Y5, Y5
	VADDPS       Y6, Y5, Y5
	VMULPS       Y4, Y5, Y5
	VCVTPS2DQ    Y5, Y5                   // area
	VPERMD       Y5, Y10, Y6
	VPBLENDD     $1, Y9, Y6, Y7
	VMOVDQA      Y6, Y9
	VPSUBD       Y7, Y5, Y5
	VPADDD       (DI)(CX*4), Y5, Y5
	VMOVDQU      Y5, (DI)(CX*4)
	ADDL         $8, CX
	CMPL         CX, DX
	JLE          columns

	ADDQ $AREA_ROW, DI
	MOVL R11, R8
	CMPL R8, R9
	JLT  row
	ADDQ $slant__size, SI

more:
	DECQ BX
	JGE  slant
	VZEROUPPER
	RET

// INK sets Y10 to Y14 for BLEND, from the ink at BX.
#define INK \
	VPXOR        Y14, Y14, Y14;       \
	VPBROADCASTD ink_pixel(BX), Y13;  \
	VPUNPCKLBW   Y14, Y13, Y13;       \
	VPBROADCASTD ink_alpha(BX), Y12;  \
	SPLAT($0x01000100, X11, Y11);     \
	SPLAT($0x00800080, X10, Y10)

#define MIX(pixels, alpha) \
	VPSUBW  alpha, Y11, Y4;     \
	VPMULLW Y13, alpha, alpha;  \
	VPMULLW Y4, pixels, pixels; \
	VPADDW  Y10, alpha, alpha;  \
	VPADDW  alpha, pixels, pixels; \
	VPSRLW  $8, pixels, pixels

// BLEND is ink.over for the eight pixels at DI+4*CX, with their coverage in Y0.
#define BLEND \
	VPMADDWD   Y12, Y0, Y0;    \
	VPSRLD     $8, Y0, Y0;     \
	VPSLLD     $16, Y0, Y1;    \
	VPOR       Y1, Y0, Y0;     \
	VPUNPCKHDQ Y0, Y0, Y1;     \
	VPUNPCKLDQ Y0, Y0, Y0;     \
	VMOVDQU    (DI)(CX*4), Y2; \
	VPUNPCKHBW Y14, Y2, Y3;    \
	VPUNPCKLBW Y14, Y2, Y2;    \
	MIX(Y2, Y0);               \
	MIX(Y3, Y1);               \
	VPACKUSWB  Y3, Y2, Y2;     \
	VMOVDQU    Y2, (DI)(CX*4)

// func paintAreaAVX2(pixels *pixelRow, cells *areaRow, k *ink)
TEXT ·paintAreaAVX2(SB), NOSPLIT, $0-24
	MOVQ  pixels+0(FP), DI
	MOVQ  cells+8(FP), SI
	MOVQ  k+16(FP), BX
	INK
	SPLAT($7, X9, Y9)
	SPLAT($(const_subpixels/2), X8, Y8)
	SPLAT($const_opaque, X7, Y7)
	VPXOR Y6, Y6, Y6 // the sum so far
	XORL  CX, CX

columns:
	VMOVDQU    (SI)(CX*4), Y0
	VMOVDQU    Y14, (SI)(CX*4)
	VPSLLDQ    $4, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSLLDQ    $8, Y0, Y1
	VPADDD     Y1, Y0, Y0
	VPSHUFD    $0xff, Y0, Y1
	VPERM2I128 $0x08, Y1, Y1, Y1
	VPADDD     Y1, Y0, Y0
	VPERMD     Y0, Y9, Y1
	VPADDD     Y6, Y0, Y0
	VPADDD     Y1, Y6, Y6
	VPABSD     Y0, Y0
	VPADDD     Y8, Y0, Y0
	VPSRLD     $8, Y0, Y0
	VPMINUD    Y7, Y0, Y0
	BLEND
	ADDL       $8, CX
	CMPL       CX, $const_TileSize
	JLT        columns
	VMOVDQU    Y14, (SI)(CX*4)
	VZEROUPPER
	RET

// func pressAVX2(field *[TileSize]fieldRow, stamps []stamp)
TEXT ·pressAVX2(SB), NOSPLIT, $0-32
	MOVQ         field+0(FP), R10
	MOVQ         stamps_base+8(FP), SI
	MOVQ         stamps_len+16(FP), BX
	VPXOR        Y14, Y14, Y14
	VBROADCASTSS magnitude<>(SB), Y10
	VBROADCASTSS far<>(SB), Y9
	VBROADCASTSS eight<>(SB), Y8
	JMP          more

stamp:
	MOVL         stamp_x0(SI), CX
	MOVL         stamp_x1(SI), DX
	IMUL3L       $FIELD_ROW, stamp_y0(SI), R8
	IMUL3L       $FIELD_ROW, stamp_y1(SI), R9
	ADDQ         R10, R8
	ADDQ         R10, R9
	VBROADCASTSS stamp_cos(SI), Y13
	VBROADCASTSS stamp_sin(SI), Y12
	VBROADCASTSS stamp_halfLength(SI), Y11
	VBROADCASTSS stamp_along(SI), Y7
	VBROADCASTSS stamp_across(SI), Y6
	VMOVUPS      lanes<>(SB), Y5

columns:
	VMULPS Y5, Y13, Y0
	VMULPS Y5, Y12, Y1
	VADDPS Y0, Y7, Y0 // along
	VSUBPS Y1, Y6, Y1 // across
	MOVQ   R8, DI

row:
	VANDPS       Y10, Y0, Y2
	VSUBPS       Y11, Y2, Y2
	VMAXPS       Y14, Y2, Y2 // beyond
	VMULPS       Y2, Y2, Y2
	VMULPS       Y1, Y1, Y3
	VADDPS       Y3, Y2, Y2
	VMINPS       Y9, Y2, Y2
	VCVTTPS2DQ   Y2, Y2
	VEXTRACTI128 $1, Y2, X3
	VPACKUSDW    X3, X2, X2
	VPMINUW      (DI)(CX*2), X2, X2
	VMOVDQU      X2, (DI)(CX*2)
	VADDPS       Y12, Y0, Y0
	VADDPS       Y13, Y1, Y1
	ADDQ         $FIELD_ROW, DI
	CMPQ         DI, R9
	JCS          row

	VADDPS Y8, Y5, Y5
	ADDQ   $8, CX
	CMPQ   CX, DX
	JLT    columns
	ADDQ   $stamp__size, SI

more:
	DECQ BX
	JGE  stamp
	VZEROUPPER
	RET

// func paintFieldAVX2(pixels *pixelRow, cells *fieldRow, k *ink, coverage *coverageTable, stretch uint32)
TEXT ·paintFieldAVX2(SB), NOSPLIT, $0-36
	MOVQ pixels+0(FP), DI
	MOVQ cells+8(FP), SI
	MOVQ k+16(FP), BX
	MOVQ coverage+24(FP), DX
	INK
	SPLAT(stretch+32(FP), X9, Y9)
	SPLAT($const_far, X8, Y8)
	XORL CX, CX

columns:
	VPMOVZXWD  (SI)(CX*2), Y0
	VPTEST     Y8, Y0
	JCS        next                // all are far
	VPMULLD    Y9, Y0, Y0
	VPSRLD     $8, Y0, Y0
	VPMINUD    Y8, Y0, Y1
	VPCMPEQD   Y2, Y2, Y2
	VPXOR      Y0, Y0, Y0
	VPGATHERDD Y2, (DX)(Y1*2), Y0  // BLEND multiplies the upper halves by zero
	BLEND

next:
	ADDL $8, CX
	CMPL CX, $const_TileSize
	JLT  columns
	VZEROUPPER
	RET
