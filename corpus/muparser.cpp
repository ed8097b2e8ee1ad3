// Evaluates random expressions whose values are known, through muparser's three interfaces, and catches its errors.
#include "workload.h"
#include <algorithm>
#include <cmath>
#include <muParser.h>
#include <muParserDLL.h>
#include <muParserInt.h>

static double variables[3];
static const char *const names[] = {"a", "b", "long_name"};
static std::string transcript;

// Values stay whole numbers, so no order of evaluation rounds them.
struct Expression {
  std::string text;
  double value;
};

static Expression expression(int depth) {
  if (depth == 0) {
    uint32_t leaf = below(9);
    return leaf < COUNT(names) ? Expression{names[leaf], variables[leaf]} : Expression{std::to_string(leaf), 1. * leaf};
  }
  Expression x = expression(depth - 1), y = expression(static_cast<int>(below(depth))), z = expression(0);
  switch (below(10)) {
  case 0:
    return {"(" + x.text + " + " + y.text + ")", x.value + y.value};
  case 1:
    return {"(" + x.text + "-" + y.text + "*" + z.text + ")", x.value - y.value * z.value};
  case 2:
    return {"(-" + x.text + ")", -x.value};
  case 3:
    return {"(" + x.text + "<" + y.text + " ? " + z.text + " : " + x.text + ")", x.value < y.value ? z.value : x.value};
  case 4:
    return {"min(" + x.text + "," + y.text + "," + z.text + ")", std::min({x.value, y.value, z.value})};
  case 5:
    return {"sum(" + x.text + ", abs(" + y.text + "))", x.value + std::fabs(y.value)};
  case 6:
    return {"(" + x.text + ">=" + y.text + " && " + z.text + "!=4)", 1. * (x.value >= y.value && z.value != 4)};
  case 7:
    return {"(" + z.text + "^2+" + x.text + ")", z.value * z.value + x.value};
  case 8:
    return {"mix(" + x.text + "," + y.text + "," + z.text + ")", x.value - 2 * y.value + z.value};
  default:
    return {"(length(\"four\")*" + x.text + ")", 4 * x.value};
  }
}

static double mix(double x, double y, double z) { return x - 2 * y + z; }
static double length(const char *text) { return static_cast<double>(strlen(text)); }

static void define(mu::ParserBase &parser) {
  for (size_t index = 0; index < COUNT(names); index++)
    parser.DefineVar(names[index], &variables[index]);
  parser.DefineFun("mix", mix);
  parser.DefineFun("length", length);
}

static double evaluate(mu::ParserBase &parser, const std::string &text) {
  parser.SetExpr(text);
  // The first call parses, and the second runs the bytecode.
  double value = parser.Eval();
  CHECK(parser.Eval() == value);
  transcript += std::to_string(static_cast<long long>(value));
  return value;
}

static int error_of(mu::ParserBase &parser, const std::string &text) {
  try {
    evaluate(parser, text);
  } catch (const mu::ParserError &error) {
    transcript += error.GetMsg();
    return error.GetCode();
  }
  return -1;
}

static void errors(mu::Parser &parser, const std::string &good) {
  CHECK(error_of(parser, "(" + good) == mu::ecMISSING_PARENS);
  CHECK(error_of(parser, good + ")") == mu::ecUNEXPECTED_PARENS);
  CHECK(error_of(parser, good + "+") == mu::ecUNEXPECTED_EOF);
  CHECK(error_of(parser, good + "*unknown") == mu::ecUNASSIGNABLE_TOKEN);
  CHECK(error_of(parser, "mix(1," + good + ")") == mu::ecTOO_FEW_PARAMS);
  CHECK(error_of(parser, "abs(1," + good + ")") == mu::ecTOO_MANY_PARAMS);
  CHECK(error_of(parser, good + " ? 1") == mu::ecMISSING_ELSE_CLAUSE);
  CHECK(error_of(parser, good + "+length(\"open") == mu::ecUNTERMINATED_STRING);
}

// This interface catches the exceptions itself.
static void through_c(const Expression &known) {
  muParserHandle_t handle = mupCreate(muBASETYPE_FLOAT);
  for (size_t index = 0; index < COUNT(names); index++)
    mupDefineVar(handle, names[index], &variables[index]);
  mupDefineFun3(handle, "mix", mix, true);
  mupDefineStrFun1(handle, "length", length);
  mupSetExpr(handle, known.text.c_str());
  CHECK(mupEval(handle) == known.value && !mupError(handle));
  mupDefineConst(handle, "1st", 1);
  CHECK(mupError(handle) && mupGetErrorCode(handle) == mu::ecINVALID_NAME);
  mupRelease(handle);
}

int main() {
  mu::Parser parser;
  define(parser);
  for (int round = 0; round < 600; round++) {
    for (double &variable : variables)
      variable = static_cast<int>(below(19)) - 9;
    Expression known = expression(1 + round % 5);
    parser.EnableOptimizer(round % 3 != 0);
    CHECK(evaluate(parser, known.text) == known.value);
    if (round % 20 == 0) {
      mu::Parser copy(parser);
      CHECK(copy.Eval() == known.value && copy.GetUsedVar().size() <= COUNT(names));
      errors(copy, known.text);
      through_c(known);
    }
  }
  parser.DefinePostfixOprt("k", [](double x) { return 1000 * x; });
  parser.DefineOprt("mod", [](double x, double y) { return std::fmod(x, y); }, mu::prMUL_DIV);
  CHECK(evaluate(parser, "b = 2k + 17 mod 5, b + 1") == 2003 && variables[1] == 2002);
  CHECK(evaluate(parser, "rint(1000 * (sin(_pi / 6) + sqrt(ln(exp(4))) + avg(1, 2)))") == 4000);
  mu::ParserInt integers;
  define(integers);
  CHECK(evaluate(integers, "((0x1f << 2) | 3) % 100 + (b >> 1) / 7") == 27 + 143);
  report("results", 0, transcript.data(), transcript.size());
}
