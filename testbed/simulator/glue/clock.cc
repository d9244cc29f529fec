#include "testbed/simulator/glue/clock.h"

#include <algorithm>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>

using namespace ns3;

void clock_start(uint64_t seed)
{
    RngSeedManager::SetRun(seed);
}

int64_t clock_now_ns()
{
    return Simulator::Now().GetTimeStep();
}

void clock_call_at(int64_t time_ns, void (*function)(void *), void *argument)
{
    Simulator::Schedule(TimeStep(std::max<int64_t>(time_ns - clock_now_ns(), 0)), function,
                        argument);
}

void clock_run_until(int64_t time_ns)
{
    Simulator::Stop(TimeStep(time_ns - clock_now_ns()));
    Simulator::Run();
}

const char *clock_ns3_version()
{
    return NS3_VERSION;
}
