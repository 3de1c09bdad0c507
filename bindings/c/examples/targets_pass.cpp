// A pass that prints where each indirect call may go, and makes those with one target direct.
//
//   opt -load-pass-plugin ./targets_pass.so -passes=aa-targets annotated.bc -o direct.bc
//
// It must run first: the answers are for the code as it was annotated.
#include <aa_reader.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/IR/Module.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Transforms/Utils/CallPromotionUtils.h>
#if __has_include(<llvm/Plugins/PassPlugin.h>)
#include <llvm/Plugins/PassPlugin.h>
#else
#include <llvm/Passes/PassPlugin.h>
#endif

using namespace llvm;

namespace {

struct TargetsPass : PassInfoMixin<TargetsPass> {
  static PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
    std::unique_ptr<aa_reader, decltype(&aa_close)> owner(aa_from_module(wrap(&module)), aa_close);
    aa_reader *reader = owner.get();
    std::vector<std::pair<CallBase *, Function *>> direct;
    for (Function &function : module) {
      for (Instruction &instruction : instructions(function)) {
        auto *call = dyn_cast<CallBase>(&instruction);
        if (!call || !call->isIndirectCall())
          continue;
        bool unknown = false;
        aa_value asked = aa_from_llvm(reader, wrap(call));
        aa_list *targets = aa_callees(reader, asked, nullptr, 0, &unknown);
        if (!targets) {
          module.getContext().emitError(aa_error());
          return PreservedAnalyses::all();
        }
        outs() << function.getName() << ' ' << aa_position(reader, asked) << " ->";
        for (aa_value target : ArrayRef(targets->items, targets->count)) {
          auto *callee = cast<Function>(unwrap(aa_to_llvm(reader, target)));
          outs() << ' ' << callee->getName();
          if (targets->count == 1 && !unknown && isLegalToPromote(*call, callee))
            direct.emplace_back(call, callee);
        }
        outs() << (unknown ? " (unknown code)\n" : "\n");
        aa_free(targets);
      }
    }
    for (auto [call, callee] : direct)
      promoteCall(*call, callee);
    return direct.empty() ? PreservedAnalyses::all() : PreservedAnalyses::none();
  }
};

bool parse(StringRef name, ModulePassManager &passes, ArrayRef<PassBuilder::PipelineElement>) {
  if (name != "aa-targets")
    return false;
  passes.addPass(TargetsPass());
  return true;
}

} // namespace

extern "C" PassPluginLibraryInfo llvmGetPassPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "aa-targets", "1",
          [](PassBuilder &builder) { builder.registerPipelineParsingCallback(parse); }};
}
