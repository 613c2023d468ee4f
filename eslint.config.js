import js from '@eslint/js';
import importX, { createNodeResolver } from 'eslint-plugin-import-x';
import reactHooks from 'eslint-plugin-react-hooks';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each source folder may import: `code` freely, `types` with `import type` only. */
const layers = {
  protocol: { code: [], node: false },
  link: { code: ['protocol'] },
  server: { code: ['protocol', 'link'] },
  bridge: { code: ['protocol', 'link'] },
  installer: { code: ['protocol', 'link'] },
  client: { code: ['protocol', 'link'] },
  cli: { code: ['protocol', 'client'] },
  library: { code: ['protocol', 'link', 'client', 'server'] },
  main: { code: ['protocol', 'client', 'preload'], electron: true },
  preload: { code: [], types: ['protocol', 'client'], node: false, electron: true },
  renderer: { code: ['protocol'], types: ['preload', 'client'], node: false },
};
const tests = ['**/*.test.{ts,tsx}', 'test/**'];

const layerRules = Object.entries(layers).map(([name, { code, types = [], node = true, electron }]) => {
  const patterns = Object.keys(layers)
    .filter((other) => other !== name && !code.includes(other))
    .map((other) => ({
      regex: `^(\\.\\./)+${other}(/|$)`,
      allowTypeImports: types.includes(other),
      message: `${name}/ may not use ${other}/.`,
    }));
  patterns.push({
    regex: '^(\\.\\./)+(build|test|bench)/',
    message: 'The product does not use its tooling.',
  });
  if (!node) patterns.push({ regex: '^node:', message: `${name}/ runs without Node.` });
  if (!electron) patterns.push({ regex: '^electron', message: `${name}/ runs without Electron.` });
  return {
    files: [`${name}/**`],
    ignores: tests,
    rules: { '@typescript-eslint/no-restricted-imports': ['error', { patterns }] },
  };
});

export default tseslint.config(
  { ignores: ['dist', 'release', 'test-results', '.cache'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: { ...globals.node } },
    plugins: { 'import-x': importX },
    settings: {
      'import-x/extensions': ['.ts', '.tsx'],
      'import-x/parsers': { '@typescript-eslint/parser': ['.ts', '.tsx'] },
      'import-x/resolver-next': [
        createNodeResolver({
          extensionAlias: { '.js': ['.ts', '.tsx', '.js'] },
          extensions: ['.ts', '.tsx'],
        }),
      ],
    },
    rules: {
      eqeqeq: 'error',
      'import-x/no-cycle': ['error', { ignoreExternal: true }],
      '@typescript-eslint/no-unused-vars': ['error', { ignoreRestSiblings: true, argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['index.ts', `{${Object.keys(layers)},build,bench}/**/*.{ts,tsx}`],
    ignores: tests,
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/no-non-null-assertion': 'error',
      'no-restricted-syntax': [
        'error',
        {
          selector:
            "AssignmentExpression > MemberExpression.left[property.type='Identifier'][property.name=/^on[A-Z]/]",
          message: 'A later owner would overwrite this callback. Use an emitter or a constructor argument.',
        },
      ],
    },
  },
  {
    files: ['renderer/**'],
    plugins: { 'react-hooks': reactHooks },
    rules: { 'react-hooks/rules-of-hooks': 'error', 'react-hooks/exhaustive-deps': 'error' },
  },
  layerRules,
);
