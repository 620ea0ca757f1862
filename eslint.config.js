import js from "@eslint/js";
import globals from "globals";

export default [
  { ignores: ["outputs/", "build/", "dist/", ".*/", "*venv*/"] },
  js.configs.recommended,
  {
    languageOptions: { globals: globals.browser },
    rules: {
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-eval": "error",
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Names from a scene must stay text.",
        })),
      ],
    },
  },
  { files: ["tests/export/validate.js"], languageOptions: { globals: globals.node } },
];
