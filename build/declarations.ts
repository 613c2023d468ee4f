/** The package's typed entry for other programs. */
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { projectRoot } from './bundles.js';

/** Declarations for index.ts and what they mention. They may name no package, since none is installed. */
export function writeDeclarations(): void {
  const output = join(projectRoot, 'dist', 'types');
  rmSync(output, { recursive: true, force: true });
  const files = new Set([join(projectRoot, 'index.ts')]);
  for (const fileName of files) {
    const { outputText, diagnostics = [] } = ts.transpileDeclaration(readFileSync(fileName, 'utf8'), {
      fileName,
      reportDiagnostics: true,
    });
    for (const { messageText } of diagnostics)
      throw new Error(`${fileName}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`);
    for (const { fileName: name } of ts.preProcessFile(outputText).importedFiles) {
      if (!name.startsWith('.'))
        throw new Error(`${fileName} would make the published types depend on "${name}".`);
      files.add(join(dirname(fileName), name.replace(/\.js$/, '.ts')));
    }
    const target = join(output, relative(projectRoot, fileName).replace(/\.ts$/, '.d.ts'));
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(target, outputText);
  }
}
