declare module '@pnpm/npm-conf' {
  export default function readNpmConfig(flags: { global: boolean }): {
    config: { get(key: string): unknown };
    warnings: string[];
  };
}
