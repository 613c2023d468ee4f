/** As an editor on Windows or an old Mac may have saved it. */
export function tidyScript(text: string): string {
  return text.replace(/^\ufeff/, '').replaceAll(text.includes('\n') ? '\r\n' : '\r', '\n');
}

/** What Linux makes of the "#!" line. Starting that ourselves needs no right to run programs where the file lies. */
export function interpreterFor(script: string): string[] {
  const [, program, argument] =
    /^#![ \t]*([^ \t\n]+)[ \t]*(.*?)[ \t]*$/m.exec(script.split('\n', 1)[0] ?? '') ?? [];
  return program ? [program, ...(argument ? [argument] : [])] : ['/bin/sh'];
}

export function scriptFileName(name: string): string {
  return (
    name
      .replace(/[^\p{L}\p{N}_.-]/gu, '_')
      .replace(/^\.+/, '')
      .slice(-60) || 'script'
  );
}
