import { useState, type ReactNode } from 'react';
import type { Machine } from '../../client/types.js';
import { errorMessage } from '../../protocol/errors.js';
import { call } from '../state/call.js';
import { Button, Copyable } from '../ui/button.js';
import { Banner, Spinner } from '../ui/feedback.js';
import { Field, SelectField, TextField } from '../ui/fields.js';

const MAX_SHOWN_CHARACTERS = 200_000;
const examples: [label: string, request: string, args: object][] = [
  ['Your rights', 'rpc/query', {}],
  ['System facts', 'sysadm/systemmanager', { action: 'systemmanager' }],
  ['Memory', 'sysadm/systemmanager', { action: 'memorystats' }],
  ['Network devices', 'sysadm/network', { action: 'list-devices' }],
  ['Running jobs', 'rpc/dispatcher', { action: 'list' }],
  ['Registered keys', 'rpc/settings', { action: 'list_ssl_certs' }],
];

async function send(machineId: string, request: string, argsText: string): Promise<string> {
  const [, namespace, name] = /^\s*([^/\s]+)\/(\S+)\s*$/.exec(request) ?? [];
  if (!namespace || !name) throw new Error('Write the request as NAMESPACE/NAME, such as rpc/query.');
  let args: unknown;
  try {
    args = JSON.parse(argsText.trim() || '{}');
  } catch (error) {
    throw new Error(`The arguments are not JSON: ${errorMessage(error)}`, { cause: error });
  }
  const text = JSON.stringify(await call('machines.call', machineId, namespace, name, args), null, 2) ?? '';
  return text.length > MAX_SHOWN_CHARACTERS
    ? `${text.slice(0, MAX_SHOWN_CHARACTERS)}\n… cut short: "sysadm call" prints all of it.`
    : text;
}

export function ApiConsole({ machine }: { machine: Machine }): ReactNode {
  const [request, setRequest] = useState('rpc/query');
  const [args, setArgs] = useState('{}');
  const [answer, setAnswer] = useState<{ reply?: string; problem?: string; isWaiting?: boolean }>({});
  const example = examples.find(([, name, value]) => name === request && JSON.stringify(value) === args);
  function fillIn(label: string): void {
    const [, name = request, value = {}] = examples.find(([other]) => other === label) ?? [];
    setRequest(name);
    setArgs(JSON.stringify(value));
  }
  return (
    <form
      className="page console"
      onSubmit={(event) => {
        event.preventDefault();
        if (answer.isWaiting) return;
        setAnswer({ isWaiting: true });
        send(machine.id, request, args).then(
          (reply) => setAnswer({ reply }),
          (error: unknown) => setAnswer({ problem: errorMessage(error) }),
        );
      }}
    >
      <div className="pair">
        <TextField label="Request" className="mono" value={request} onChange={setRequest} />
        <SelectField
          label="Example"
          value={example?.[0] ?? ''}
          onChange={fillIn}
          options={[['', 'Your own'], ...examples.map(([label]) => [label, label] as const)]}
        />
      </div>
      <Field label="Arguments (JSON)">
        {(control) => (
          <textarea
            {...control}
            className="mono"
            rows={3}
            value={args}
            onChange={(event) => setArgs(event.target.value)}
          />
        )}
      </Field>
      <div>
        <Button type="submit" kind="primary" aria-disabled={answer.isWaiting}>
          {answer.isWaiting && <Spinner />}Send
        </Button>
      </div>
      {answer.problem && <Banner tone="bad">{answer.problem}</Banner>}
      {answer.reply !== undefined && <Copyable label="the reply" text={answer.reply} />}
    </form>
  );
}
